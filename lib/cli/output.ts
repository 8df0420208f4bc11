import { InputError } from '../core/protocol/failure.js'
import { printable } from './views/text.js'

const LINE_FEED = 10
const CLEAR_LINE = '\r\u001b[2K'

/** Whoever read stdout has gone, as `head` does. */
export class ClosedOutputError extends Error {}

let statusLine = ''
let statusShown = false
/** A driver has left the cursor behind its own text, such as a prompt, which the status line would wipe. */
let midLine = false

export function hasLiveTerminal(): boolean {
  return process.stderr.isTTY && process.env.TERM !== 'dumb'
}

function hideStatus(): void {
  if (statusShown) process.stderr.write(CLEAR_LINE)
  statusShown = false
}

/** Keeps one line at the foot of a terminal, below all other output. An empty text removes it. */
export function showStatus(text: string): void {
  statusLine = text
  if (text === '' || midLine || !hasLiveTerminal()) {
    hideStatus()
    return
  }
  // A line that wrapped could not be cleared again.
  process.stderr.write(CLEAR_LINE + printable(text).slice(0, (process.stderr.columns || 80) - 1))
  statusShown = true
}

function write(
  stream: NodeJS.WriteStream,
  text: string | Uint8Array,
): Promise<NodeJS.ErrnoException | null | undefined> {
  if (stream.isTTY) {
    hideStatus()
    midLine = text.at(-1) !== '\n' && text.at(-1) !== LINE_FEED
  }
  return new Promise((resolve) => {
    stream.write(text, resolve)
    if (stream.isTTY) showStatus(statusLine)
  })
}

/** Results. Resolves once the reader has taken them, so a slow one slows the caller and nothing piles up. */
export async function printLines(lines: string[]): Promise<void> {
  if (lines.length > 0) await printBytes(`${lines.join('\n')}\n`)
}

export async function printBytes(bytes: string | Uint8Array): Promise<void> {
  const error = await write(process.stdout, bytes)
  if (!error) return
  throw error.code === 'EPIPE' ? new ClosedOutputError() : new InputError(`Cannot write to stdout: ${error.message}`)
}

export function printJson(value: unknown): Promise<void> {
  return printLines([JSON.stringify(value, null, 2)])
}

/** Progress and messages, on stderr. Losing them must not stop a job. */
export async function tell(text: string): Promise<void> {
  await write(process.stderr, `${text}\n`)
}

export async function tellBytes(bytes: Uint8Array): Promise<void> {
  await write(process.stderr, bytes)
}

/** Each write's callback gets the error too, and an unheard `error` event would end the process. */
export function ignoreStreamErrorEvents(): void {
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined)
}
