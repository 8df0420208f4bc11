import type { ApplicationView, JobView } from '../../control/views.js'
import { hasLiveTerminal, showStatus, tell } from '../output.js'
import { count, duration, printable } from './text.js'

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏'
const FRAME_MS = 100
/** In a pipe, a long job shows that it is alive this often. */
const PLAIN_LINE_MS = 30_000

export function recordsRead({ operators }: JobView): number {
  return operators.reduce((sum, { kind, recordsOut }) => (kind === 'source' ? sum + recordsOut : sum), 0)
}

function stateOf({ state, jobs: [job] }: ApplicationView): string {
  return job && job.state !== 'CREATED' ? job.state : state
}

function figuresOf({ jobs: [job] }: ApplicationView): string[] {
  if (!job || job.state === 'CREATED') return []
  const { restarts, checkpoints } = job
  return [
    `${count(recordsRead(job), 'record')} read`,
    ...(checkpoints.completed > 0 ? [count(checkpoints.completed, 'checkpoint')] : []),
    ...(restarts > 0 ? [count(restarts, 'restart')] : []),
  ]
}

/** One live line on a terminal; in a pipe, a plain line for each change of state. Reasons stay on the screen in both. */
export class Progress {
  private readonly startMs = performance.now()
  private readonly timer = setInterval(() => this.draw(), hasLiveTerminal() ? FRAME_MS : PLAIN_LINE_MS)
  private application?: ApplicationView
  private lastChange = ''

  update(application: ApplicationView): void {
    this.application = application
    const state = stateOf(application)
    // The cause of a failure is told once, in full, at the end.
    const ending = !['SUBMITTED', 'ACCEPTED', 'RUNNING', 'RESTARTING'].includes(state)
    const reason = ending ? '' : application.diagnostics
    const change = reason === '' ? state : `${state}: ${reason}`
    if (change === this.lastChange) return
    this.lastChange = change
    if (reason !== '' || !hasLiveTerminal()) tell(printable(change))
  }

  stop(): void {
    clearInterval(this.timer)
    showStatus('')
  }

  private draw(): void {
    if (!this.application) return
    const elapsedMs = performance.now() - this.startMs
    const line = [stateOf(this.application), duration(elapsedMs), ...figuresOf(this.application)].join(', ')
    if (hasLiveTerminal()) showStatus(`${SPINNER[Math.floor(elapsedMs / FRAME_MS) % SPINNER.length]} ${line}`)
    else tell(line)
  }
}
