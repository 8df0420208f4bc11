// Counts each page's clicks from a Kinesis stream, and writes the counts to S3, in a folder for each day.
// To run it on this machine, with kinesalite as the stream:
//
//   node examples/local-kinesis.mjs clicks
//   millrace run -c feed examples/kinesis-to-s3.ts --kinesis http://127.0.0.1:4567
//   millrace run -d examples/kinesis-to-s3.ts --kinesis http://127.0.0.1:4567
//   millrace run -c show examples/kinesis-to-s3.ts        (after the first checkpoint)

import { arg, defineJob, files, sequence, windows } from 'millrace'
import { kinesisSink, kinesisSource } from 'millrace/kinesis'

interface Click {
  user: string
  url: string
  timestamp: number
}

const stream = arg.string("The stream's name").default('clicks')
const kinesis = arg.string('The URL of an emulator of Kinesis').optional()
const output = arg.path('Where the counts go').default('s3://analytics/page-views')

export default defineJob('page-views', { stream, kinesis, output }, (env, args) => {
  env
    .from(kinesisSource<Click>({ stream: args.stream, aws: { endpoint: args.kinesis } }))
    .withEventTime({ timestampMs: (click) => click.timestamp, outOfOrder: '5s', idleAfter: '30s' })
    .uid('clicks')
    .keyBy((click) => click.url)
    .window(windows.tumbling('1m'))
    .count()
    .uid('windows')
    .map(({ key, start, value }) => ({ url: key, minute: new Date(start).toISOString(), views: value }))
    .to(files.jsonLinesSink(args.output, { partitionBy: ({ minute }) => `day=${minute.slice(0, 10)}` }))
    .uid('counts')
})

/** Sends a click for each second of the last ten minutes. */
export const feed = defineJob('feed', { stream, kinesis }, (env, args) => {
  const urls = ['/', '/pricing', '/docs']
  env
    .from(sequence(0, 599))
    .setParallelism(1)
    .map((n) => ({ user: `user-${n % 17}`, url: urls[n % urls.length], timestamp: Date.now() - (600 - n) * 1000 }))
    .setParallelism(1)
    .to(kinesisSink({ stream: args.stream, partitionKey: (click) => click.user, aws: { endpoint: args.kinesis } }))
    .setParallelism(1)
})

/** Prints the counts that have been committed so far. */
export const show = defineJob('show', { output }, (env, args) => {
  env.from(files.text(args.output)).print()
})
