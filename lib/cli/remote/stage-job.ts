import { counted, size } from '../../core/figures.js'
import type { PathUse } from '../../stream/connectors/storage/path-uses.js'
import type { Connection } from '../cloud/connection.js'
import { tell } from '../output.js'
import { printable } from '../views/text.js'
import { describeHidden, findInput } from './local-input.js'
import { pathsToUpload, replacePaths } from './local-paths.js'
import { Uploader } from './uploader.js'

interface Stageable {
  bundle: Uint8Array
  args: string[]
  paths: PathUse[]
}

export interface Staged<Job> {
  job: Job
  bundleHash: string
}

/**
 * Puts a job's bundle and inputs where the workers of a named endpoint can read them. Every path is checked before the
 * first byte is sent. `rebuild` compiles the job again with other arguments, since its graph may depend on them.
 */
export async function stageJob<Job extends Stageable>(
  { api, transport }: Connection,
  job: Job,
  rebuild: (args: string[]) => Promise<Job | undefined>,
): Promise<Staged<Job>> {
  const uploader = new Uploader(transport)
  const { sharedDisk, outputs } = await uploader.storage()
  if (sharedDisk) return { job, bundleHash: await api.uploadBundle(job.bundle) }
  const readsHidden = (path: string): boolean => job.paths.some((use) => use.path === path && use.includeHidden)
  const paths = pathsToUpload(job.paths, job.args, outputs)
  const inputs = await Promise.all(paths.map((path) => findInput(path, readsHidden(path))))
  const locations = new Map<string, string>()
  for (const input of inputs) {
    const location = await uploader.input(input)
    locations.set(input.given, location)
    const amount = `${counted(input.files.length, 'file')}, ${size(input.files.reduce((sum, { bytes }) => sum + bytes, 0))}`
    await tell(printable(`Uploaded ${input.given} (${amount}) to ${location}.`))
    for (const line of describeHidden(input, 'To read them, set includeHidden.')) await tell(printable(line))
  }
  const staged = (inputs.length > 0 && (await rebuild(replacePaths(job.args, locations)))) || job
  return { job: staged, bundleHash: await uploader.bundle(staged.bundle) }
}
