import type {
  BroadcastProcessFunction,
  CoProcessFunction,
  KeyedProcessContext,
  ProcessContext,
} from '../engine/api/process.js'
import type { OperatorStateDeclarations, StateDeclarations } from '../engine/api/state.js'
import type { OperatorStream } from './stream.js'

export type NoState = Record<never, never>

/** Two streams with no keys, read by one function. */
export interface ConnectedStreams<Left, Right> {
  process<R1 = never, R2 = never, S extends OperatorStateDeclarations = NoState>(
    process: CoProcessFunction<Left, Right, R1, R2, S, ProcessContext<S>>,
  ): OperatorStream<R1 | R2>
}

/** Two streams with the same kind of key, which share each key's state and timers. */
export interface KeyedConnectedStreams<Left, Right, K> {
  process<R1 = never, R2 = never, R3 = never, S extends StateDeclarations = NoState>(
    process: CoProcessFunction<Left, Right, R1, R2, S, KeyedProcessContext<K, S>, R3>,
  ): OperatorStream<R1 | R2 | R3>
}

/** A stream, and a second one whose every record reaches every subtask. */
export interface BroadcastConnectedStreams<T, B> {
  process<Shared extends StateDeclarations, R1 = never, R2 = never, S extends OperatorStateDeclarations = NoState>(
    process: BroadcastProcessFunction<T, B, R1, R2, S, Shared, ProcessContext<S>>,
  ): OperatorStream<R1 | R2>
}

export interface KeyedBroadcastConnectedStreams<T, B, K> {
  process<Shared extends StateDeclarations, R1 = never, R2 = never, R3 = never, S extends StateDeclarations = NoState>(
    process: BroadcastProcessFunction<T, B, R1, R2, S, Shared, KeyedProcessContext<K, S>, R3>,
  ): OperatorStream<R1 | R2 | R3>
}
