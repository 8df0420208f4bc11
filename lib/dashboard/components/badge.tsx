import type { VNode } from 'preact'

const TONES: Record<string, string> = {
  RUNNING: 'good',
  FINISHED: 'done',
  COMPLETED: 'done',
  FAILED: 'bad',
  FAILING: 'bad',
  KILLED: 'quiet',
  CANCELED: 'quiet',
  COMPLETE: 'quiet',
}

/** Any other state is on its way to one of those. */
export function Badge({ state }: { state: string }): VNode {
  return <span class={`badge ${TONES[state] ?? 'warn'}`}>{state.replace('_', ' ')}</span>
}
