import { InputError } from '../../core/protocol/failure.js'
import type { PathUse } from '../../stream/connectors/storage/path-uses.js'

const ESCAPE = "If the path is on the workers' own disk, add --worker-paths."

/** An argument is given as `--flag value` or as `--flag=value`. */
function split(word: string): [flag: string, value: string] {
  const flag = /^--[^=]+=/.exec(word)?.[0] ?? ''
  return [flag, word.slice(flag.length)]
}

export function replacePaths(args: string[], locations: ReadonlyMap<string, string>): string[] {
  return args.map(split).map(([flag, value]) => flag + (locations.get(value) ?? value))
}

function adviceFor({ path, use }: PathUse, uses: PathUse[], args: string[], outputs: string): string | undefined {
  const upload = `"millrace upload ${path}" copies it to the bucket and prints the s3:// path to use.`
  switch (use) {
    case 'write':
      return `What the job wrote there would vanish with the worker. Write to an s3:// folder, such as ${outputs}NAME.`
    case 'watch':
      return 'A copy would never change. Watch an s3:// folder.'
    case 'read':
      return args.some((word) => split(word)[1] === path) ? undefined : `Only an argument is uploaded. ${upload}`
    case 'argument':
      if (uses.some((other) => other.path === path && other.use !== 'argument')) return undefined
      return `No file source is seen to read it. If it is an input, ${upload} Output can go to ${outputs}NAME.`
  }
}

/** The paths to upload for workers that cannot see this machine's disk. Refuses any that an upload would not cure. */
export function pathsToUpload(uses: PathUse[], args: string[], outputs: string): string[] {
  for (const use of uses) {
    const advice = adviceFor(use, uses, args, outputs)
    if (advice) throw new InputError(`${use.path} is a local path, and the workers run elsewhere. ${advice} ${ESCAPE}`)
  }
  return [...new Set(uses.map(({ path }) => path))]
}
