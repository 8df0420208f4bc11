import type { CheckpointRequest, RestorePoint } from './checkpoint.js'
import type { ContainerProcess, JobAnswer } from './container-process.js'
import type { Program } from './program.js'

export type { Program }

/** The payload of a worker's invocation. */
export interface LaunchRequest {
  version: 1
  applicationId: string
  containerId: string
  /** 0 for a process. */
  slots: number
  /** As asked for, overhead included. It is the limit of a process and its children. */
  memoryMb: number
  heartbeatIntervalMs: number
  /** How long a lease lasts after each renewal. */
  heartbeatTimeoutMs: number
  /**
   * Absent for a TaskManager. The name is stored, and covers what a master asks for too. The process starts once the
   * lease is claimed. Attempts count from 1.
   */
  master?: ContainerProcess & { attempt: number }
}

export interface SlotAddress {
  containerId: string
  /** The slot's index within its container. */
  slot: number
}

/** One execution of a job. Every restart, handover and rescale makes a new one with a higher epoch. */
export interface Deployment {
  jobId: string
  epoch: number
  program: Program
  /** Set by a rescale, in place of the job's own parallelism. */
  parallelism?: number
  maxParallelism: number
  /** Where each slot of the job's placement runs. */
  slots: SlotAddress[]
  /** `prepare` loads the bundle and waits, so that a successor is warm when `run` follows with the same epoch. */
  phase: 'prepare' | 'run'
  restore?: RestorePoint
  /** The latest checkpoint asked of this epoch. */
  checkpoint?: CheckpointRequest
  /** The latest checkpoint of this epoch that is complete, and whose transactions the sinks may commit. */
  completedCheckpointId?: number
}

/**
 * Everything that a container should be doing. It is a whole state rather than a command, so a worker follows the
 * highest revision it has seen, and a directive that is lost, doubled or late does no harm.
 */
export interface Directive {
  revision: number
  /** At most one for each job. Tasks of any other job or epoch are cancelled. */
  deployments: Deployment[]
  /** For a driver: what has become of its requests. One that is still being looked into is left out. */
  jobs?: JobAnswer[]
  /** Cancel everything, flush the log, report the exit and return. */
  stop: boolean
}
