import { expect, test } from 'vitest'
import { parseJobSettings } from '../../../lib/core/settings/job-settings.js'

test("values are read in Flink's spellings", () => {
  expect(
    parseJobSettings({
      'execution.checkpointing.interval': '1.5 min',
      'execution.buffer-timeout': '5',
      'taskmanager.memory.process.size': '4 GB',
      'execution.runtime-mode': 'batch',
      'pipeline.operator-chaining': 'FALSE',
    }),
  ).toMatchObject({
    checkpointIntervalMs: 90_000,
    bufferTimeoutMs: 5,
    taskManagerMemoryMb: 4096,
    runtimeMode: 'BATCH',
    chaining: false,
    parallelism: 1,
  })
})

test.each([
  ['paralelism.default', '2', 'Unknown setting "paralelism.default". Did you mean "parallelism.default"?'],
  ['numberOfTaskSlots', '2', 'Did you mean "taskmanager.numberOfTaskSlots"?'],
  ['colour', 'red', /^Unknown setting "colour"\.$/],
  ['parallelism.default', '2.5', 'must be a whole number from 1 to 32768, not "2.5"'],
  ['taskmanager.memory.process.size', '2048', 'must be a size with a unit'],
  ['execution.checkpointing.interval', '-1s', 'at least 0 ms'],
  ['execution.runtime-mode', 'constructor', 'one of STREAMING, BATCH, AUTOMATIC'],
])('%s=%s is refused', (key, value, message) => {
  expect(() => parseJobSettings({ [key]: value })).toThrow(message)
})
