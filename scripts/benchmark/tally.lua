-- Numbers wrk's threads from 1, and prints a run's result as JSON. Each thread counts its bad replies in `wrong`.

local threads = {}

function setup(thread)
  table.insert(threads, thread)
  thread:set("thread_number", #threads)
end

function done(summary, latency)
  local errors = summary.errors
  local bad = errors.connect + errors.read + errors.write + errors.timeout
  for _, thread in ipairs(threads) do
    bad = bad + thread:get("wrong")
  end
  print(string.format('{"replies":%d,"wrong":%d,"microseconds":%d,"p50":%d,"p99":%d}',
    summary.requests, bad, summary.duration, latency:percentile(50), latency:percentile(99)))
end
