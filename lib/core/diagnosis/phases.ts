import type { ApplicationKind, TimelineEntry } from '../protocol/views.js'

export const PHASE_NAMES = {
  admission: 'Admission',
  waiting: 'Waiting for resources',
  launching: 'Launching',
  deploying: 'Deploying',
  running: 'Running',
  handover: 'Preparing a handover',
  restarting: 'Restarting',
  ending: 'Shutting down',
} as const

export type PhaseKind = keyof typeof PHASE_NAMES

export interface Phase {
  kind: PhaseKind
  startMs: number
  endMs: number
}

/** For each step, the phase that it starts, and the only ones that it can end, if that is limited. */
type Rules = Record<string, [starts: PhaseKind | 'over', ends?: PhaseKind[]]>

const APPLICATION_RULES: Rules = {
  submitted: ['admission'],
  'resources-requested': ['waiting', ['admission']],
  'container-launched': ['launching', ['admission', 'waiting']],
  finished: ['over'],
  failed: ['over'],
  killed: ['over'],
}

const EXECUTION_RULES: Rules = {
  'tasks-deployed': ['deploying', ['waiting', 'launching']],
  'job-running': ['running'],
  'handover-started': ['handover', ['running']],
  'handover-completed': ['running'],
  'rescale-failed': ['running', ['handover']],
  'job-restarting': ['restarting'],
  'job-failing': ['ending'],
  'job-cancelling': ['ending'],
}

const MASTER_RULES: Rules = {
  ...APPLICATION_RULES,
  'master-started': ['running'],
  'attempt-failed': ['restarting'],
  'attempt-expired': ['restarting'],
  'master-finished': ['ending'],
}

const RULES: Record<ApplicationKind | 'job', Rules> = {
  'per-job': { ...APPLICATION_RULES, ...EXECUTION_RULES, 'job-finished': ['ending'] },
  session: { ...APPLICATION_RULES, accepted: ['running'] },
  driver: MASTER_RULES,
  command: MASTER_RULES,
  job: {
    ...EXECUTION_RULES,
    'job-submitted': ['waiting'],
    'slots-offered': ['launching', ['waiting']],
    'job-finished': ['over'],
    'job-failed': ['over'],
    'job-canceled': ['over'],
  },
}

/** The phases of an application, or of one job from its own entries. They meet end to end, and an open one ends now. */
export function phasesOf(subject: ApplicationKind | 'job', entries: TimelineEntry[], nowMs: number): Phase[] {
  const phases: Phase[] = []
  for (const { step, timeMs } of entries) {
    const [kind, ends] = RULES[subject][step] ?? []
    const open = phases.at(-1)
    if (!kind || kind === open?.kind || (ends && !(open && ends.includes(open.kind)))) continue
    // Handlers run on different machines, whose clocks may disagree.
    const startMs = Math.max(timeMs, open?.startMs ?? timeMs)
    if (open) open.endMs = startMs
    if (kind === 'over') break
    phases.push({ kind, startMs, endMs: Math.max(nowMs, startMs) })
  }
  return phases
}

/** In order of first appearance. */
export function totalsOf(phases: Phase[]): { kind: PhaseKind; count: number; lengthMs: number }[] {
  return [...new Set(phases.map(({ kind }) => kind))].map((kind) => {
    const own = phases.filter((phase) => phase.kind === kind)
    return { kind, count: own.length, lengthMs: own.reduce((sum, { startMs, endMs }) => sum + endMs - startMs, 0) }
  })
}
