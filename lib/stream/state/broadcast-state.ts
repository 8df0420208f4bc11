import { InputError } from '../../core/protocol/failure.js'
import type { StateDeclarations } from '../engine/api/state.js'
import type { Clock } from '../engine/time/clock.js'
import { createHandles, type Handles, type StateValues, valuesFactory } from './handles.js'

/** State that is the same in every subtask, because only broadcast records change it. */
export class BroadcastState {
  readonly handles: Handles
  values: StateValues
  writable = false

  constructor(
    private readonly declarations: StateDeclarations,
    clock: Clock,
  ) {
    this.values = valuesFactory(declarations)()
    const forWriting = (): StateValues => {
      if (this.writable) return this.values
      throw new InputError('Only onBroadcast may change broadcast state, or the subtasks would come to differ.')
    }
    this.handles = createHandles(declarations, { forReading: () => this.values, forWriting }, clock)
  }

  restore(stored: StateValues | undefined): void {
    this.values = valuesFactory(this.declarations)(stored)
  }
}
