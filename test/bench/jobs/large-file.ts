import { arg, defineJob, files } from 'millrace'

/** Parses every line, and prints the worker's resident memory after each tenth of them. */
export default defineJob(
  'large-file',
  { input: arg.path('JSON Lines'), lines: arg.integer('How many') },
  (env, args) => {
    let read = 0
    env
      .from(files.jsonLines(args.input))
      .filter(() => ++read % (args.lines / 10) === 0)
      .map(
        () =>
          `${String((100 * read) / args.lines).padStart(3)}%  ${Math.round(process.memoryUsage.rss() / 2 ** 20)} MB`,
      )
      .print()
  },
)
