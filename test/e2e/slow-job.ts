import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { arg, defineJob, files, sequence } from 'millrace'

const args = {
  folder: arg.path('Holds the output, and the file `slow` for as long as each record takes a second'),
  count: arg.integer('How many numbers'),
  consumer: arg.choice('What is slow', ['call', 'sink', 'map']),
  fastUntil: arg.integer('The numbers below this are never slow').default(0),
}

export default defineJob('slow', args, (env, { folder, count, consumer, fastUntil }) => {
  const isSlow = (n: number) => n >= fastUntil && existsSync(join(folder, 'slow'))
  const call = async (n: number) => (isSlow(n) ? sleep(1000, n) : n)
  const block = (n: number) => {
    if (isSlow(n)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000)
    return n
  }
  const sink = files.jsonLinesSink<number>(join(folder, 'out'))
  const slowSink: typeof sink = {
    ...sink,
    async open(context) {
      const writer = await sink.open(context)
      const write = writer.write.bind(writer)
      writer.write = (n, timestampMs) =>
        isSlow(n) ? sleep(1000).then(() => write(n, timestampMs)) : write(n, timestampMs)
      return writer
    },
  }
  const source = env.from(sequence(0, count - 1))
  // Several subtasks would each begin at a number of their own.
  const numbers = (fastUntil > 0 ? source.setParallelism(1) : source).rebalance()
  if (consumer === 'sink') numbers.to(slowSink)
  else (consumer === 'call' ? numbers.mapAsync(call, { concurrency: 2 }) : numbers.map(block)).to(sink)
})
