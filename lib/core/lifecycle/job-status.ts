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
