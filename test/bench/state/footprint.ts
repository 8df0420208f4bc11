import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Millrace } from '../millrace.js'
import { peakResidentMb } from '../processes.js'

const SAMPLE_MS = 500

/** Files and folders come and go meanwhile. */
function entriesOf(folder: string): string[] {
  try {
    return readdirSync(folder).map((name) => join(folder, name))
  } catch (error) {
    if (error.code === 'ENOENT') return []
    throw error
  }
}

export function bytesUnder(path: string): number {
  const stats = statSync(path, { throwIfNoEntry: false })
  return stats?.isDirectory() ? entriesOf(path).reduce((sum, each) => sum + bytesUnder(each), 0) : (stats?.size ?? 0)
}

/** The most memory and the most disk that any one worker has taken, in MB, until `stop`. */
export function watchFootprint(millrace: Millrace): { memoryMb: number; diskMb: number; stop(): void } {
  const timer = setInterval(() => {
    const [, ...workers] = millrace.pids()
    const folders = entriesOf(join(millrace.home, 'cloud/tmp'))
    peaks.memoryMb = Math.max(peaks.memoryMb, ...workers.map(peakResidentMb))
    peaks.diskMb = Math.max(peaks.diskMb, ...folders.map((folder) => bytesUnder(folder) / 2 ** 20))
  }, SAMPLE_MS).unref()
  const peaks = { memoryMb: 0, diskMb: 0, stop: () => clearInterval(timer) }
  return peaks
}
