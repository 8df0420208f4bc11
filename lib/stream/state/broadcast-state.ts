import { InputError } from '../../core/protocol/failure.js'
import type { StateDeclarations } from '../engine/api/state.js'
import type { OperatorContext } from '../engine/operators/operator.js'
import { createHandles, type Handles } from './handles.js'
import { type StateValues, ValuesFactory } from './stored-values.js'

/** State that is the same in every subtask, because only broadcast records change it. */
export class BroadcastState {
  readonly handles: Handles
  values: StateValues
  writable = false
  private readonly factory: ValuesFactory

  constructor(declarations: StateDeclarations, context: OperatorContext) {
    this.factory = new ValuesFactory(declarations, context)
    this.values = this.factory.empty()
    const forWriting = (): StateValues => {
      if (this.writable) return this.values
      throw new InputError('Only onBroadcast may change broadcast state, or the subtasks would come to differ.')
    }
    this.handles = createHandles(declarations, { forReading: () => this.values, forWriting }, context.clock)
  }

  restore(stored: StateValues | undefined): void {
    this.values = this.factory.from(stored)
  }
}
