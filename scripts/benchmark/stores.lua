-- Sends each thread's share of the purchases that stores.py has signed, and counts replies other than 200.

dofile(debug.getinfo(1, "S").source:match("^@(.*/)") .. "tally.lua")

local purchases

function init(arguments)
  wrong, purchases = 0, io.lines(arguments[1] .. thread_number)
end

function request()
  local line = purchases()
  if not line then
    wrong = wrong + 1
    return wrk.format("GET", "/readyz")
  end
  local signature, body = line:match("^(%S+) (.*)$")
  return wrk.format("POST", "/stores/bench", { ["Stripe-Signature"] = signature }, body)
end

function response(status)
  if status ~= 200 then wrong = wrong + 1 end
end
