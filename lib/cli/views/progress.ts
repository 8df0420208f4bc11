import { counted, duration } from '../../core/figures.js'
import type { ApplicationView, JobView } from '../../core/protocol/views.js'
import { hasLiveTerminal, showStatus, tell } from '../output.js'
import { printable } from './text.js'

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏'
const FRAME_MS = 100
/** In a pipe, a long job shows that it is alive this often. */
const PLAIN_LINE_MS = 30_000
const GOING_ON = ['CREATED', 'SUBMITTED', 'ACCEPTED', 'RUNNING', 'RESTARTING']

interface Subject {
  name: string
  state: string
  diagnostics: string
  job?: JobView
}

export function recordsRead({ operators }: JobView): number {
  return operators.reduce((sum, { kind, recordsOut }) => (kind === 'source' ? sum + recordsOut : sum), 0)
}

function figuresOf(job: JobView | undefined): string[] {
  if (!job || job.state === 'CREATED') return []
  const { restarts, checkpoints } = job
  return [
    `${counted(recordsRead(job), 'record')} read`,
    ...(checkpoints.completed > 0 ? [counted(checkpoints.completed, 'checkpoint')] : []),
    ...(restarts > 0 ? [counted(restarts, 'restart')] : []),
  ]
}

/** One live line on a terminal; in a pipe, a plain line for each change of state. Reasons stay on the screen in both. */
export class Progress {
  private readonly startMs = performance.now()
  private readonly timer = setInterval(() => this.draw(), hasLiveTerminal() ? FRAME_MS : PLAIN_LINE_MS)
  private readonly subjects = new Map<string, Subject & { change: string }>()
  private attempt = 1

  /** `named` is for a program, which has several things to tell apart. */
  constructor(private readonly options: { named: boolean }) {}

  showApplication(application: ApplicationView): void {
    if (application.kind === 'driver') this.showDriver(application)
    else {
      const { id, name, state, diagnostics, jobs } = application
      const [job] = jobs
      this.show(id, { name, state: job && job.state !== 'CREATED' ? job.state : state, diagnostics, job })
    }
  }

  showJob(job: JobView): void {
    this.show(job.id, { name: job.name, state: job.state, diagnostics: job.diagnostics, job })
  }

  forget(id: string): void {
    this.subjects.delete(id)
    if (this.subjects.size === 0) showStatus('')
  }

  stop(): void {
    clearInterval(this.timer)
    showStatus('')
  }

  private showDriver({ id, state, waiting, attempts, jobs }: ApplicationView): void {
    for (const { number, diagnostics: why } of attempts.filter((each) => each.number >= this.attempt).slice(0, -1)) {
      this.attempt = number + 1
      tell(printable(`${why ?? 'The driver has gone.'} Starting attempt ${this.attempt}.`))
    }
    const live = jobs.filter(({ finishedAtMs }) => finishedAtMs === undefined)
    for (const known of this.subjects.keys()) {
      if (known !== id && !live.some((job) => job.id === known)) this.subjects.delete(known)
    }
    // Its other reasons are told by an attempt's end, by a job, or by the outcome.
    this.show(id, { name: 'driver', state, diagnostics: live.length > 0 ? '' : (waiting?.message ?? '') })
    for (const job of live) this.showJob(job)
  }

  private show(id: string, subject: Subject): void {
    // The cause of a failure is told once, in full, at the end.
    const reason = GOING_ON.includes(subject.state) ? subject.diagnostics : ''
    const change = reason === '' ? this.label(subject) : `${this.label(subject)}: ${reason}`
    const isNews = change !== this.subjects.get(id)?.change
    this.subjects.set(id, { ...subject, change })
    if (isNews && (reason !== '' || !hasLiveTerminal())) tell(printable(change))
  }

  private label({ name, state }: Subject): string {
    return this.options.named ? `${name} ${state}` : state
  }

  private draw(): void {
    if (this.subjects.size === 0) return
    const elapsedMs = performance.now() - this.startMs
    const parts = [...this.subjects.values()].map((subject, index) =>
      [this.label(subject), ...(index === 0 ? [duration(elapsedMs)] : []), ...figuresOf(subject.job)].join(', '),
    )
    const line = printable(parts.join('; '))
    if (hasLiveTerminal()) showStatus(`${SPINNER[Math.floor(elapsedMs / FRAME_MS) % SPINNER.length]} ${line}`)
    else tell(line)
  }
}
