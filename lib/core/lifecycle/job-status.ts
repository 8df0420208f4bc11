import type { Execution, Job, Shape } from './model.js'

/** Neither over nor on its way there. */
export const isActive = ({ state }: Job): boolean =>
  state === 'CREATED' || state === 'RUNNING' || state === 'RESTARTING'

export const hasSlotsFor = ({ heldSlots }: Job, shape: Shape): boolean => heldSlots >= shape.slots

/** The executions that hold slots: the one that runs, and the one that is getting ready to. */
export const executionsOf = ({ execution, handover }: Job): Execution[] =>
  [execution, handover?.successor].filter((each) => each !== undefined)

export const holds = (execution: Execution | undefined, containerId: string): boolean =>
  execution?.members.some((member) => member.containerId === containerId) ?? false

export const isPlacedIn = (job: Job, containerId: string): boolean =>
  executionsOf(job).some((execution) => holds(execution, containerId))

/** How many records a job that ran to its end has left in its results. A stop may leave some in its savepoint. */
export function collectedBy({ state, operations, totals, collectNodeIds }: Job): number | undefined {
  if (state !== 'FINISHED' || !collectNodeIds || operations.some(({ kind }) => kind === 'stop')) return undefined
  return totals.reduce((sum, { nodeId, recordsIn }) => sum + (collectNodeIds.includes(nodeId) ? recordsIn : 0), 0)
}
