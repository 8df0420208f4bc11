/** YARN's. An application ends only when its last container has gone, so by then its log is whole. */
export type ApplicationState = 'SUBMITTED' | 'ACCEPTED' | 'RUNNING' | 'FINISHED' | 'FAILED' | 'KILLED'

/** Always agrees with the state: FINISHED means SUCCEEDED. */
export type FinalStatus = 'UNDEFINED' | 'SUCCEEDED' | 'FAILED' | 'KILLED'

export type AttemptState = 'SCHEDULED' | 'LAUNCHED' | 'RUNNING' | 'FINISHED' | 'FAILED' | 'KILLED'

export type ContainerState = 'LAUNCHING' | 'RUNNING' | 'STOPPING' | 'COMPLETE'

/** Flink's. */
export type JobState =
  'CREATED' | 'RUNNING' | 'RESTARTING' | 'FAILING' | 'FAILED' | 'CANCELLING' | 'CANCELED' | 'FINISHED'

export type OperationState = 'IN_PROGRESS' | 'COMPLETED' | 'FAILED'

/** For each state, those that may follow it. A state that none may follow is terminal. */
export type Transitions<State extends string> = Readonly<Record<State, readonly State[]>>

export const applicationTransitions: Transitions<ApplicationState> = {
  SUBMITTED: ['ACCEPTED'],
  ACCEPTED: ['RUNNING', 'FAILED', 'KILLED'],
  RUNNING: ['ACCEPTED', 'FINISHED', 'FAILED', 'KILLED'],
  FINISHED: [],
  FAILED: [],
  KILLED: [],
}

export const attemptTransitions: Transitions<AttemptState> = {
  SCHEDULED: ['LAUNCHED', 'RUNNING', 'FAILED', 'KILLED'],
  LAUNCHED: ['RUNNING', 'FAILED', 'KILLED'],
  RUNNING: ['FINISHED', 'FAILED', 'KILLED'],
  FINISHED: [],
  FAILED: [],
  KILLED: [],
}

export const containerTransitions: Transitions<ContainerState> = {
  LAUNCHING: ['RUNNING', 'STOPPING', 'COMPLETE'],
  RUNNING: ['STOPPING', 'COMPLETE'],
  STOPPING: ['COMPLETE'],
  COMPLETE: [],
}

export const jobTransitions: Transitions<JobState> = {
  CREATED: ['RUNNING', 'RESTARTING', 'FAILING', 'CANCELLING'],
  RUNNING: ['FINISHED', 'RESTARTING', 'FAILING', 'CANCELLING'],
  RESTARTING: ['RUNNING', 'FAILING', 'CANCELLING'],
  FAILING: ['FAILED'],
  CANCELLING: ['CANCELED'],
  FAILED: [],
  CANCELED: [],
  FINISHED: [],
}

/** The only way in which a state changes. An undeclared transition is a bug, and the step that tries it is not saved. */
export function move<State extends string>(
  transitions: Transitions<State>,
  subject: { id: string; state: State },
  to: NoInfer<State>,
): void {
  if (!transitions[subject.state].includes(to))
    throw new Error(`${subject.id} cannot go from ${subject.state} to ${to}.`)
  subject.state = to
}

export function isApplicationOver(state: ApplicationState): boolean {
  return applicationTransitions[state].length === 0
}

export function isJobOver(state: JobState): boolean {
  return jobTransitions[state].length === 0
}

export function finalStatusOf(state: ApplicationState): FinalStatus {
  if (state === 'FINISHED') return 'SUCCEEDED'
  return state === 'FAILED' || state === 'KILLED' ? state : 'UNDEFINED'
}
