-- wrk's side of the benchmark: requests for random licenses, and a check of every reply.
-- Arguments: the scenario, the number of licenses, a seed, the API secret, the file of signatures.
-- With a key after those, every request is for that license, and the number is that of its seats.

dofile(debug.getinfo(1, "S").source:match("^@(.*/)") .. "tally.lua")

local PRODUCT, GROUPS = "bench-plugin", 1000
local format = string.format
local signatures, secret, seed, only_key, sent = {}, nil, nil, nil, 0

local function key(number)
  return only_key or format("%08X-BENCH-%08d", number * 2654435761 % 2 ^ 32, number)
end

local function site(number)
  return only_key and format("machine-%d", number) or format("site-%d.example.com", number % GROUPS)
end

local function get(target)
  return "GET " .. target .. " HTTP/1.1\r\nHost: bench\r\n\r\n"
end

local function post(target, headers, body)
  return format("POST %s HTTP/1.1\r\nHost: bench\r\n%sContent-Length: %d\r\n\r\n%s", target, headers, #body, body)
end

local JSON = "Content-Type: application/json\r\n"

local function engine(action, number, fingerprint)
  local body = format('{"license_id":"%s","product_id":"%s","fingerprint_hash":"%s"}',
    key(number), PRODUCT, fingerprint)
  return post("/license_api.php?action=" .. action, JSON, body)
end

local function client(route, number)
  local body = format('{"key":"%s","product":"%s","fingerprint":"%s","nonce":"%d"}',
    key(number), PRODUCT, site(number), sent)
  return post("/v1/" .. route, JSON, body)
end

local function edd(action, number)
  return format("/?edd_action=%s&item_id=123&license=%s&url=https%%3A%%2F%%2F%s", action, key(number), site(number))
end

-- For each scenario, what a right reply holds, and the request for a license.
local scenarios = {
  check = { '"status":"activated"', function(number)
    return get("/updatepulse-server-license-api/?action=check&license_key=" .. key(number))
  end },
  get_metadata = { '"download_url":"http', function(number)
    local target = "/updatepulse-server-update-api/?action=get_metadata&update_type=Plugin&installed_version=1.0"
    return get(format("%s&package_id=%s&license_key=%s&license_signature=%s",
      target, PRODUCT, key(number), signatures[number % GROUPS + 1]))
  end },
  check_license = { '"license":"valid"', function(number)
    return get(edd("check_license", number))
  end },
  -- A link that would fail is followed by a message.
  get_version = { '.zip"}', function(number)
    return get(edd("get_version", number) .. "&slug=bench-plugin&version=1.0&php_version=8.2.7&wp_version=6.8")
  end },
  validate = { '"status":"ACTIVE"', function(number)
    return engine("validate", number, site(number))
  end },
  v1_validate = { '"token":"ey', function(number)
    return client("validate", number)
  end },
  heartbeat = { '"token":"ey', function(number)
    return client("heartbeat", number)
  end },
  increment = { "", function(number)
    local headers = format("ISV_API_KEY: bench\r\nISV_API_SECRET: %s\r\n", secret)
    return post(format("/api/v1/users/external/customer-%d/features/calls/alloc", number), headers, "amount=1")
  end },
  allocation = { '"total":"1000000000.0"', function(number)
    return format("GET /api/v1/users/external/customer-%d/features/calls/alloc HTTP/1.1\r\nHost: bench\r\n"
      .. "ISV_API_KEY: bench\r\nISV_API_SECRET: %s\r\n\r\n", number, secret)
  end },
  activate = { '"signature":"', function(number)
    return engine("activate", number, format("sha256:%08x%032d%024d", math.random(2 ^ 31), seed, sent))
  end },
}

local marker, build, licenses

function init(arguments)
  marker, build = unpack(scenarios[arguments[1]])
  licenses, seed, secret = tonumber(arguments[2]), tonumber(arguments[3]) * 100 + thread_number, arguments[4]
  only_key = arguments[6]
  for line in io.lines(arguments[5]) do
    table.insert(signatures, line)
  end
  math.randomseed(seed)
  wrong = 0
end

function request()
  sent = sent + 1
  return build(math.random(licenses) - 1)
end

function response(status, _, body)
  if status ~= 200 or not body:find(marker, 1, true) then
    wrong = wrong + 1
  end
end
