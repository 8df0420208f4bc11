import type { Command } from 'commander'

/** Flags of `flink run` and `yarn-session.sh` that have several letters behind one dash, which commander cannot read. */
const FLAGS: Record<string, string> = {
  '-yqu': '--queue',
  '-qu': '--queue',
  '-ynm': '--name',
  '-nm': '--name',
  '-ys': '--slots',
  '-yid': '--session',
  '-ytm': '--taskmanager-memory',
  '-tm': '--taskmanager-memory',
  '-yjm': '--jobmanager-memory',
  '-jm': '--jobmanager-memory',
  '-yD': '--define',
  '-yd': '--detached',
}

/** Respells them, as far as the job's file. What follows that is the job's. */
export function respell(program: Command, words: string[]): string[] {
  const result = [...words]
  let command = program
  for (let index = 0; index < result.length; index++) {
    const word = result[index] as string
    if (word === '--') break
    if (!word.startsWith('-')) {
      const inner = command.commands.find((each) => each.name() === word)
      if (!inner) break
      command = inner
      continue
    }
    const option = command.options.find(({ long, short }) =>
      [word, FLAGS[word] ?? word].some((flag) => flag === long || flag === short),
    )
    if (option?.long && Object.hasOwn(FLAGS, word)) result[index] = option.long
    if (option?.required) index++
  }
  return result
}
