import { type Setting, types } from './setting.js'

const MAX_ATTEMPTS = 2 ** 31 - 1
export const DEFAULT_ATTEMPTS = 10

/** The job settings for checkpoints, leases and restarts. */
export const recoverySettings = {
  checkpointIntervalMs: {
    key: 'execution.checkpointing.interval',
    type: types.durationMs(0),
    default: '10s',
    meaning: 'Time between checkpoints. With 0, a job checkpoints only to hand over, to stop and to finish.',
  },
  checkpointTimeoutMs: {
    key: 'execution.checkpointing.timeout',
    type: types.durationMs(1000),
    default: '10m',
    meaning: 'How long a checkpoint, and then its commit, may take before the job restarts.',
  },
  alignedCheckpointTimeoutMs: {
    key: 'execution.checkpointing.aligned-checkpoint-timeout',
    type: types.durationMs(0),
    default: '2s',
    meaning:
      'How long a checkpoint waits for a task to work off the records ahead of it, before it stores them instead.',
  },
  savepointPath: {
    key: 'execution.state-recovery.path',
    aliases: ['execution.savepoint.path'],
    type: types.text,
    meaning: 'The savepoint or retained checkpoint to start from. `-s` sets it.',
  },
  allowNonRestoredState: {
    key: 'execution.state-recovery.ignore-unclaimed-state',
    aliases: ['execution.savepoint.ignore-unclaimed-state'],
    type: types.boolean,
    default: 'false',
    meaning: 'Drop stored state that does not fit the job. `--allow-non-restored-state` sets it.',
  },
  allowNewKeyType: {
    key: 'execution.state-recovery.allow-new-key-type',
    type: types.boolean,
    default: 'false',
    meaning: 'Accept keys of another type than the stored ones, for a job that mixes types on purpose.',
  },
  heartbeatIntervalMs: {
    key: 'heartbeat.interval',
    type: types.durationMs(100),
    default: '2s',
    meaning: "Time between renewals of a worker's lease. At most half of `heartbeat.timeout`.",
  },
  heartbeatTimeoutMs: {
    key: 'heartbeat.timeout',
    type: types.durationMs(1000),
    default: '8s',
    meaning: 'A worker that has not renewed its lease for this long is fenced and replaced.',
  },
  registrationTimeoutMs: {
    key: 'taskmanager.registration.timeout',
    type: types.durationMs(1000),
    default: '60s',
    meaning: 'How long a container may take to start and register before another is launched in its place.',
  },
  startTimeoutMs: {
    key: 'slot.request.timeout',
    type: types.durationMs(1000),
    meaning:
      'How long a job may wait to be deployed, or a driver to start. It then fails, and its request is withdrawn in ' +
      'the same write. If unset, it waits for as long as it takes.',
  },
  restartStrategy: {
    key: 'restart-strategy.type',
    aliases: ['restart-strategy'],
    type: types.choice(['none', 'fixed-delay', 'exponential-delay', 'failure-rate'], {
      off: 'none',
      disable: 'none',
      fixeddelay: 'fixed-delay',
      exponentialdelay: 'exponential-delay',
      failurerate: 'failure-rate',
    }),
    meaning:
      'What follows a failure. If unset: exponential-delay, except that a job that has checkpointed rides out an ' +
      'outage of any length, and one whose code fails the same way three times before its first checkpoint gives up.',
  },
  fixedDelayAttempts: {
    key: 'restart-strategy.fixed-delay.attempts',
    type: types.integer(0, MAX_ATTEMPTS),
    default: '1',
    meaning: 'Restarts allowed over the whole life of the job.',
  },
  fixedDelayMs: {
    key: 'restart-strategy.fixed-delay.delay',
    type: types.durationMs(0),
    default: '1s',
    meaning: 'The wait before each restart.',
  },
  exponentialAttempts: {
    key: 'restart-strategy.exponential-delay.attempts-before-reset-backoff',
    type: types.integer(0, MAX_ATTEMPTS),
    meaning:
      'Restarts allowed in a row. A checkpoint that covers new input starts the count again. ' +
      `If unset: ${DEFAULT_ATTEMPTS}, and under the default strategy an outage does not count.`,
  },
  exponentialInitialMs: {
    key: 'restart-strategy.exponential-delay.initial-backoff',
    type: types.durationMs(0),
    default: '1s',
    meaning: 'The wait before the first restart in a row.',
  },
  exponentialMaxMs: {
    key: 'restart-strategy.exponential-delay.max-backoff',
    type: types.durationMs(0),
    default: '1m',
    meaning: 'The longest wait before a restart.',
  },
  exponentialMultiplier: {
    key: 'restart-strategy.exponential-delay.backoff-multiplier',
    type: types.number(1, 100),
    default: '1.5',
    meaning: 'Each wait is this many times the one before.',
  },
  exponentialJitter: {
    key: 'restart-strategy.exponential-delay.jitter-factor',
    type: types.number(0, 1),
    default: '0.1',
    meaning: 'Each wait is shortened by up to this share, so that jobs do not restart in step.',
  },
  exponentialResetMs: {
    key: 'restart-strategy.exponential-delay.reset-backoff-threshold',
    type: types.durationMs(0),
    default: '1h',
    meaning: 'Running this long without a failure also starts the count again.',
  },
  failureRateMax: {
    key: 'restart-strategy.failure-rate.max-failures-per-interval',
    type: types.integer(0, 1000),
    default: '1',
    meaning: 'Failures allowed within the interval. One more fails the job.',
  },
  failureRateIntervalMs: {
    key: 'restart-strategy.failure-rate.failure-rate-interval',
    type: types.durationMs(1),
    default: '1m',
    meaning: 'The stretch of time over which failures are counted.',
  },
  failureRateDelayMs: {
    key: 'restart-strategy.failure-rate.delay',
    type: types.durationMs(0),
    default: '1s',
    meaning: 'The wait before each restart.',
  },
} as const satisfies Record<string, Setting<unknown>>
