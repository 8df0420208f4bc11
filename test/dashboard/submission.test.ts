import { expect, test } from 'vitest'
import { parseJobSettings } from '../../lib/core/settings/job-settings.js'
import { programOf } from '../../lib/dashboard/model/submission.js'

test('the fields become arguments and settings that the API knows', () => {
  const settings = '# note\nparallelism.default: 9\n\nyarn.tags = a=b '
  const fields = { args: `--a "b c" '' x='y z'`, parallelism: '2', queue: 'hive', savepoint: 's', name: ' ', settings }
  const program = programOf(fields, 'daily.report.mjs')
  expect(program).toMatchObject({ exportName: 'default', args: ['--a', 'b c', '', 'x=y z'], workingDirectory: '/' })
  expect(parseJobSettings(program.settings)).toMatchObject({
    name: 'daily.report',
    parallelism: 2,
    queue: 'hive',
    savepointPath: 's',
    tags: ['a=b'],
  })
})

test('an open quote and a line that is no setting are refused', () => {
  expect(() => programOf({ args: `--whom "the mill` }, 'a')).toThrow('never closed')
  expect(() => programOf({ settings: 'a=1\nb' }, 'a')).toThrow('Line 2')
})
