import { createHandles } from '../../state/handles.js'
import { type StateValues, storedName, ValuesFactory } from '../../state/stored-values.js'
import { Operator, type OperatorContext } from './operator.js'
import { ProcessCaller, type ProcessPlan } from './process-function.js'

interface SubtaskState {
  lists: StateValues
  broadcast: StateValues | undefined
}

/** A process function with no key. Its state belongs to the subtask. */
export class ProcessOperator extends Operator {
  private readonly factory: ValuesFactory
  private readonly lists: StateValues
  private readonly caller: ProcessCaller

  constructor(
    context: OperatorContext,
    private readonly plan: ProcessPlan,
  ) {
    super(context)
    this.factory = new ValuesFactory(plan.state, context)
    this.lists = this.factory.empty()
    const lists = (): StateValues => this.lists
    const handles = createHandles(plan.state, { forReading: lists, forWriting: lists }, context.clock)
    this.caller = new ProcessCaller(this, plan, handles)
  }

  override async open(stored: unknown[]): Promise<void> {
    const states = stored as SubtaskState[]
    const { subtask, parallelism } = this.context.task
    const held = states.map(({ lists }) => this.factory.from(lists))
    for (const [name, declaration] of Object.entries(this.plan.state)) {
      const key = storedName(name, declaration)
      const lists = held.map((values) => (values[key] ?? []) as unknown[])
      if (declaration.redistribute === 'union') this.lists[key] = lists.flat()
      else if (lists.length === parallelism) this.lists[key] = lists[subtask]
      else this.lists[key] = lists.flat().filter((_, index) => index % parallelism === subtask)
    }
    this.caller.broadcast?.restore(states[subtask % states.length]?.broadcast)
    await this.plan.open?.(this.context.task)
  }

  process(record: unknown, timestampMs: number, input: number): void {
    this.caller.onInput(record, timestampMs, input)
  }

  override snapshot(): SubtaskState {
    return { lists: this.lists, broadcast: this.caller.broadcast?.values }
  }

  override close(): unknown {
    return this.plan.close?.()
  }
}
