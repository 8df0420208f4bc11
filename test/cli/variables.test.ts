import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { variableSettings, variablesLeftBehind } from '../../lib/cli/variables.js'
import { parseJobSettings } from '../../lib/core/settings/job-settings.js'
import { bundleJob } from '../../lib/runtime/bundler/bundler.js'

test("-e takes a value as it is, or else the shell's", () => {
  const settings = variableSettings(['A', 'B=x=$(y)\n ', 'C=', 'D'], { A: 'north', B: 'other', D: '' })
  expect(parseJobSettings(settings).variables).toEqual({ A: 'north', B: 'x=$(y)\n ', C: '', D: '' })
})

test.each([
  ['UNSET', 'it is not set here'],
  ['toString', 'it is not set here'],
  ['A B=1', 'not the name of a variable'],
  ['AWS_REGION=x', 'under another name'],
  ['TZ=UTC', 'read when a worker starts'],
])('-e %s is refused', (flag, message) => expect(() => variableSettings([flag], {})).toThrow(message))

test('the API refuses the same', () => {
  expect(() => parseJobSettings({ 'containerized.env.MILLRACE_TABLE': 't' })).toThrow('under another name')
})

test('what the job reads or MILLRACE_PASS_ENV lists is missed, if this shell has it', async () => {
  const directory = await mkdtemp(join(tmpdir(), 'millrace-variables-'))
  onTestFinished(() => rm(directory, { recursive: true }))
  const code = `const { A, B: b = 'x' } = process.env
    export default [A, b, process.env.C, process.env['D'], process.env.GIVEN, process.env.UNSET, process.env.HOME]`
  await writeFile(join(directory, 'job.ts'), code)
  const shell = { A: '', B: '', C: '', D: '', E: '', F: '', GIVEN: '', HOME: '', MILLRACE_PASS_ENV: 'E, C' }
  expect(variablesLeftBehind(await bundleJob('job.ts', directory), ['GIVEN'], shell)).toEqual(['A', 'B', 'C', 'D', 'E'])
})
