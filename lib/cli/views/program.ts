import { counted } from '../../core/figures.js'
import type { Plan } from '../../core/graph/plan.js'
import type { ProgramJob } from '../compiler/messages.js'
import { describeResources, drawPlan } from './plan.js'
import { indent, printable } from './text.js'

export interface PlannedJob extends Omit<ProgramJob, 'graph'> {
  /** With the defaults of its arguments. */
  plan?: Plan
}

export interface PlannedProgram {
  program: string
  driver: 'client' | 'container'
  jobs: PlannedJob[]
}

function drawJob({ name, exportName, usage, plan, unplanned }: PlannedJob, file: string): string[] {
  const tasks = plan?.jobGraph.vertices.map((task) => `${task.name} [${task.parallelism}]`).join(', ')
  return [
    '',
    `${name}:`,
    ...indent([
      ...usage.split('\n'),
      plan ? `With no arguments: ${describeResources(plan)}, running ${tasks}` : `Not planned: ${unplanned}`,
      `To draw it: millrace plan -c ${exportName} ${file}${usage.includes('\n') ? ' [its arguments]' : ''}`,
    ]),
  ]
}

export function drawProgram({ program, driver, jobs }: PlannedProgram, file: string): string[] {
  const only = jobs.length === 1 ? jobs[0]?.plan : undefined
  return [
    `Program "${program}": ${counted(jobs.length, 'job')}, and a driver in ${driver === 'client' ? 'the client' : 'a container'}`,
    'The driver chooses which jobs run, and their arguments. Planning does not run it.',
    ...jobs.flatMap((job) => drawJob(job, file)),
    ...(only ? ['', ...drawPlan(only)] : []),
  ].map(printable)
}
