// millrace run examples/wordcount.ts --input book.txt
// millrace run examples/wordcount.ts --socket localhost:9000      (after `nc -lk 9000`)

import { arg, defineJob, files, InputError, type Source, socket } from 'millrace'

const WORD = /[\p{L}\p{N}_]+/gu

function lines(input: string | undefined, address: string | undefined): Source<string> {
  if (input !== undefined && address === undefined) return files.text(input)
  if (address !== undefined && input === undefined) return socket(address)
  throw new InputError('Give either --input PATH or --socket HOST:PORT.')
}

export default defineJob(
  'wordcount',
  {
    input: arg.path('A text file, folder or glob').optional(),
    socket: arg.string('HOST:PORT to read lines from').optional(),
    output: arg.path('A folder for the counts, which are otherwise printed').optional(),
    rate: arg.number('Lines to read a second', { min: 0.001 }).optional(),
  },
  (env, args) => {
    const counts = env
      .from(lines(args.input, args.socket), { recordsPerSecond: args.rate })
      .name('source')
      .uid('lines')
      .setParallelism(1)
      .flatMap((line) => (line.match(WORD) ?? []).map((word) => ({ word: word.toLowerCase(), count: 1 })))
      .name('tokenise')
      .keyBy(({ word }) => word)
      .sum('count')
      .uid('counts')

    const sink = args.output === undefined ? counts.print() : counts.to(files.jsonLinesSink(args.output))
    sink.name('sink').uid('output')
  },
)
