import { type Setting, types } from './setting.js'

/** The job settings for checkpoints, leases and restarts. */
export const recoverySettings = {
  checkpointIntervalMs: {
    key: 'execution.checkpointing.interval',
    type: types.durationMs(0),
    default: '10s',
    meaning: 'Time between checkpoints. With 0, a job checkpoints only to hand over, to stop and to finish.',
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
} as const satisfies Record<string, Setting<unknown>>
