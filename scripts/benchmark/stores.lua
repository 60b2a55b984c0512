-- Sends each thread's share of the purchases that stores.py has signed, and counts replies other than 200.
local threads, purchases = {}, nil

function setup(thread)
  thread:set("thread_number", #threads)
  table.insert(threads, thread)
end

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

function done(summary)
  local total = 0
  for _, thread in ipairs(threads) do total = total + thread:get("wrong") end
  print(string.format('{"replies":%d,"wrong":%d,"microseconds":%d}', summary.requests, total, summary.duration))
end
