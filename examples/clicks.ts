// Counts each user's clicks in windows of event time.
// millrace run examples/clicks.ts --input clicks.jsonl --output counts --window sliding:30s/10s --delay 60s

import {
  arg,
  type Duration,
  defineJob,
  files,
  type Source,
  sideOutput,
  type WindowAssigner,
  watermarks,
  windows,
} from 'millrace'

interface Click {
  user: string
  url: string
  timestamp: number
}

const columns = { user: 'string', url: 'string', timestamp: 'timestamp' } as const

function parseWindow(text: string): WindowAssigner {
  const [, kind, size, slide] = /^(\w+):([^/]+)(?:\/(.+))?$/.exec(text) ?? []
  if (kind === 'tumbling' && !slide) return windows.tumbling(size as Duration)
  if (kind === 'sliding' && slide) return windows.sliding(size as Duration, slide as Duration)
  if (kind === 'session' && !slide) return windows.session(size as Duration)
  throw new Error('Write tumbling:10s, sliding:30s/10s or session:30m.')
}

const late = sideOutput<Click>('late')

export default defineJob(
  'clicks',
  {
    input: arg.path('A .jsonl or .csv file of user, url and timestamp'),
    output: arg.path('A folder for the counts, which are otherwise printed').optional(),
    lateOutput: arg.path('A folder for late clicks, which are otherwise dropped').optional(),
    window: arg
      .custom('tumbling:10s (the default), sliding:30s/10s or session:30m', 'KIND:SIZE', parseWindow)
      .default(windows.tumbling('10s')),
    delay: arg.duration('How far out of order clicks may be').default(5000),
    watermarks: arg.choice('When watermarks are made', ['periodic', 'per-event']).default('periodic'),
    encoding: arg.string("The input's encoding, if it cannot be told from the file").optional(),
    delimiter: arg.string('The separator of a CSV file, if it cannot be told from the file').optional(),
    timeZone: arg.string('The zone of ISO 8601 times that name none, such as UTC').optional(),
    rate: arg.number('Clicks to read a second', { min: 0.001 }).optional(),
  },
  (env, args) => {
    const { input, encoding, delimiter, timeZone } = args
    const clicks: Source<Click> = /\.[ct]sv(\.gz)?$/i.test(input)
      ? files.csv(input, { columns, encoding, delimiter, timeZone })
      : files.jsonLines(input, { timestamps: ['timestamp'], encoding, timeZone })

    const windowed = env
      .from(clicks, { recordsPerSecond: args.rate })
      .withEventTime({
        timestampMs: (click) => click.timestamp,
        watermarks: watermarks.boundedOutOfOrder(args.delay, { perEvent: args.watermarks === 'per-event' }),
      })
      .name('source')
      .uid('clicks')
      .setParallelism(1)
      .keyBy((click) => click.user)
      .window(args.window, { lateOutput: late })
      .count()
      .uid('windows')

    const counts = windowed
      .map(({ key, start, end, value }) => ({ user: key, start, end, count: value }))
      .name('format')
    const sink = args.output === undefined ? counts.print() : counts.to(files.jsonLinesSink(args.output))
    sink.name('sink').uid('counts')

    if (args.lateOutput !== undefined) {
      windowed.sideOutput(late).to(files.jsonLinesSink(args.lateOutput)).name('late sink').uid('late')
    }
  },
)
