import type { Sink } from '../../engine/api/sink.js'
import type { Flow, ListContext } from '../../engine/api/source.js'
import { absolutePath, type StorageLocator } from '../storage/locate.js'
import { childPath, type FoundFile } from '../storage/storage.js'
import { baseOf } from './listing.js'

/** How the file sink names its files and their hidden pieces, in whichever job. */
const SINK_FILE = /^\.?part-[0-9a-f]{16}-\d{6,}-\d{3,}-\d{6,}\./

/** Gives the sink's folder, as the job names it, for a file that is the output of that sink. */
export type OutputFinder = (file: FoundFile) => string | undefined

interface OutputFolder {
  path: string
  /** It ends with `/`. */
  realPath: string
  partitioned: boolean
}

/**
 * Finds the output of the sinks that a source's records reach, be it by way of a folder that another of the job's
 * sources watches. A source that only follows a sink, and does not lead back to it, may read what that writes.
 */
export async function outputFinder(locate: StorageLocator, context: ListContext): Promise<OutputFinder> {
  const realFolder = async (given: string): Promise<string> =>
    childPath(await (await locate(given, context)).realPath(absolutePath(given, context)), '')
  const folders: OutputFolder[] = []
  const add = async (sinks: readonly Sink<unknown>[]): Promise<void> => {
    for (const { folder } of sinks) {
      if (folder)
        folders.push({ ...folder, path: absolutePath(folder.path, context), realPath: await realFolder(folder.path) })
    }
  }
  const isFedBy = async ({ source }: Flow, { realPath, partitioned }: OutputFolder): Promise<boolean> => {
    const watched = await Promise.all((source.watches ?? []).map((given) => realFolder(baseOf(given))))
    return watched.some((base) => realPath.startsWith(base) || (partitioned && base.startsWith(realPath)))
  }
  const flows = context.flows?.() ?? []
  for (const { own, sinks } of flows) if (own) await add(sinks)
  const unreached = new Set(flows.filter(({ own }) => !own))
  for (const folder of folders) {
    for (const flow of unreached) {
      if (!(await isFedBy(flow, folder))) continue
      unreached.delete(flow)
      await add(flow.sinks)
    }
  }
  return ({ realPath }) => {
    const nameStart = realPath.lastIndexOf('/') + 1
    if (!SINK_FILE.test(realPath.slice(nameStart))) return undefined
    return folders.find(
      (folder) => realPath.startsWith(folder.realPath) && (folder.partitioned || nameStart === folder.realPath.length),
    )?.path
  }
}
