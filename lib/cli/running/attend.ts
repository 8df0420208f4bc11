import { InputError } from '../../core/protocol/failure.js'
import { UnreachableError } from '../cloud/transport.js'
import { exitCodeOf } from '../exit.js'
import { ClosedOutputError, tell } from '../output.js'
import type { Progress } from '../views/progress.js'
import type { Followed } from './follow.js'

export interface Attendance {
  /** What `millrace status` takes. */
  id: string
  followed: Followed
  progress: Progress
  /** Resolves to the exit code for the signal. */
  interrupted: Promise<number>
  /** What to print after a success. */
  printResults(): Promise<void>
}

/** Waits for what was submitted, and gives the exit code. An interrupt cancels it, and so does a closed stdout. */
export async function attend({ id, followed, progress, interrupted, printResults }: Attendance): Promise<number> {
  const relaying = followed.relayed.then(async () => {
    if ((await followed.ending).succeeded) await printResults()
  })
  try {
    const cutShort = await Promise.race([relaying, interrupted]).catch((error: Error) => {
      if (error instanceof UnreachableError) throw error
      return error
    })
    if (cutShort !== undefined) await followed.cancel()
    const { succeeded, summary } = await followed.ending
    progress.stop()
    for (const line of summary) await tell(line)
    if (cutShort instanceof ClosedOutputError) return succeeded ? 0 : exitCodeOf('SIGPIPE')
    if (cutShort instanceof Error) throw cutShort
    return cutShort ?? (succeeded ? 0 : 1)
  } catch (error) {
    if (!(error instanceof UnreachableError)) throw error
    throw new InputError(`${error.message} The job has not been cancelled; see "millrace status ${id}".`)
  } finally {
    progress.stop()
  }
}
