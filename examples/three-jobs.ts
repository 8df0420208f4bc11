// Two bounded jobs study a text, and a third watches a socket for its commonest words. After `nc -lk 9000`:
//
// millrace run -t per-job     examples/three-jobs.ts --input book.txt --socket localhost:9000
// millrace run -t application examples/three-jobs.ts --input book.txt --socket localhost:9000
// millrace session start && millrace run examples/three-jobs.ts --input book.txt --socket localhost:9000

import { arg, defineJob, defineProgram, files, socket } from 'millrace'

const BATCH = { settings: { 'execution.runtime-mode': 'BATCH' } }

const input = arg.path('A text file, folder or glob')
const address = arg.string('HOST:PORT to read lines from')

function wordsOf(line: string): { word: string; count: number }[] {
  return (line.match(/[\p{L}\p{N}_]+/gu) ?? []).map((word) => ({ word: word.toLowerCase(), count: 1 }))
}

const lines = defineJob('lines', { input }, (env, args) =>
  env
    .from(files.text(args.input))
    .map(() => ({ count: 1 }))
    .keyBy(() => 'all')
    .sum('count')
    .collect(),
)

const words = defineJob('words', { input }, (env, args) =>
  env
    .from(files.text(args.input))
    .flatMap(wordsOf)
    .keyBy(({ word }) => word)
    .sum('count')
    .collect(),
)

const watch = defineJob('watch', { socket: address, words: arg.string('With commas between them') }, (env, args) => {
  const wanted = new Set(args.words.split(','))
  env
    .from(socket(args.socket))
    .flatMap(wordsOf)
    .filter(({ word }) => wanted.has(word))
    .keyBy(({ word }) => word)
    .sum('count')
    .print()
})

export default defineProgram(
  'three-jobs',
  {
    args: { input, socket: address, top: arg.integer('How many words to watch for', { min: 1, max: 100 }).default(3) },
    jobs: { lines, words, watch },
  },
  async ({ execute, args }) => {
    const [total] = (await execute('lines', { input: args.input }, BATCH)).collected()
    console.log(`Lines: ${total?.count ?? 0}`)

    const counts = (await execute('words', { input: args.input }, BATCH)).collected()
    counts.sort((a, b) => b.count - a.count || (a.word < b.word ? -1 : 1))
    const commonest = counts.slice(0, args.top).map(({ word }) => word)
    console.log(`Commonest words: ${commonest.join(', ')}`)

    await execute('watch', { socket: args.socket, words: commonest.join(',') })
  },
)
