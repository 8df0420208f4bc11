import { constants } from 'node:os'

/** npm passes on a Ctrl-C that the terminal has already sent to both, and that must not count as a second one. */
const ECHO_MS = 200

const cleanUps: (() => Promise<void>)[] = []
let exiting = false
let interruptHandler = (exitCode: number): void => void exit(exitCode)

/** What a shell reports for a command that a signal ended. */
export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal]
}

export function isExiting(): boolean {
  return exiting
}

export function beforeExit(cleanUp: () => Promise<void>): void {
  cleanUps.push(cleanUp)
}

export async function exit(exitCode: number): Promise<void> {
  if (exiting) return
  exiting = true
  await Promise.allSettled(cleanUps.map((cleanUp) => cleanUp()))
  process.stderr.write('', () => process.exit(exitCode))
}

/** Replaces what the first signal does, which is to clean up and exit. A second one always exits at once. */
export function onInterrupt(handler: (exitCode: number) => void): void {
  interruptHandler = handler
}

export function listenForInterrupts(): void {
  let firstAtMs: number | undefined
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      if (firstAtMs === undefined) {
        firstAtMs = performance.now()
        interruptHandler(exitCodeOf(signal))
      } else if (performance.now() - firstAtMs > ECHO_MS) {
        process.exit(exitCodeOf(signal))
      }
    })
  }
}
