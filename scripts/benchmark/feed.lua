-- wrk's side of the feed benchmark. Arguments: the number of licenses, and the version that every reply must offer.

dofile(debug.getinfo(1, "S").source:match("^@(.*/)") .. "tally.lua")

local licenses, marker

function init(arguments)
  licenses, marker, wrong = tonumber(arguments[1]), 'version: "' .. arguments[2] .. '"', 0
  math.randomseed(thread_number)
end

function request()
  local number = math.random(licenses) - 1
  local key = string.format("%08X-APP-%08d", number * 2654435761 % 2 ^ 32, number)
  return "GET /feeds/bench-app/" .. key .. "/electron/latest.yml HTTP/1.1\r\nHost: bench\r\n\r\n"
end

function response(status, _, body)
  if status ~= 200 or not body:find(marker, 1, true) then
    wrong = wrong + 1
  end
end
