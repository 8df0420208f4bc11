import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { gatherSettings, type SettingFlags } from '../../lib/cli/settings.js'

async function gather(flags: SettingFlags, file?: string | Buffer, scope: 'job' | 'cluster' = 'job') {
  const directory = await mkdtemp(join(tmpdir(), 'millrace-settings-'))
  onTestFinished(() => rm(directory, { recursive: true }))
  if (file !== undefined) await writeFile(join(directory, 'millrace.yaml'), file)
  return gatherSettings(scope, flags, directory)
}

describe('millrace.yaml', () => {
  const text = '# Café\npipeline.name: Café 007\ntaskmanager:\n  numberOfTaskSlots: 2\n  memory.process.size: 1g\n'
  const utf16 = (value: string) => Buffer.from(value, 'utf16le')

  test.each([
    ['UTF-8', text],
    ['a byte-order mark', `\uFEFF${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['no-break spaces', text.replaceAll(': ', ':\u00a0').replaceAll('  ', '\u00a0\u00a0')],
    ['UTF-16LE', utf16(`\uFEFF${text}`)],
    ['UTF-16BE', utf16(`\uFEFF${text}`).swap16()],
    ['UTF-16 without a mark', utf16(text)],
  ])('reads flat and nested keys with %s', async (_name, file) => {
    expect((await gather({}, file)).job).toEqual({
      'pipeline.name': 'Café 007',
      'taskmanager.numberOfTaskSlots': '2',
      'taskmanager.memory.process.size': '1g',
    })
  })

  test.each(['', '# nothing yet\n', '---\n'])('may be empty: %j', async (file) => {
    expect(await gather({}, file)).toEqual({ job: {}, cluster: {} })
  })

  test('keeps values as they were typed', async () => {
    expect((await gather({}, 'pipeline.name: 1.10')).job).toEqual({ 'pipeline.name': '1.10' })
  })

  test('holds both job and cluster settings', async () => {
    expect(await gather({}, 'parallelism.default: 2\nyarn.nodemanager.resource.memory-mb: 4096')).toEqual({
      job: { 'parallelism.default': '2' },
      cluster: { 'yarn.nodemanager.resource.memory-mb': '4096' },
    })
  })

  test.each([
    ['paralelism.default: 2', 'Unknown setting "paralelism.default". Did you mean "parallelism.default"?'],
    ['parallelism.default: many', 'Setting parallelism.default must be a whole number'],
    ['parallelism.default:', 'parallelism.default has no value'],
    ['parallelism.default: [1, 2]', 'parallelism.default takes one value'],
    ['parallelism.default: 1\nparallelism:\n  default: 2', 'parallelism.default is set twice'],
    ['parallelism.default=2', 'Write each setting as "key: value"'],
    ['pipeline:\n\tname: x', 'Tabs are not allowed as indentation at line 2'],
    [Buffer.from('pipeline.name: Café', 'latin1'), 'The value of pipeline.name is not UTF-8'],
  ])('refuses %j', async (file, message) => {
    await expect(gather({}, file)).rejects.toThrow(`millrace.yaml: ${message}`)
  })
})

describe('flags', () => {
  test('-p beats -D, which beats the file', async () => {
    const file = 'parallelism.default: 2'
    const define = ['parallelism.default=3']
    expect((await gather({ define }, file)).job['parallelism.default']).toBe('3')
    expect((await gather({ define, parallelism: '4' }, file)).job['parallelism.default']).toBe('4')
  })

  test('the last spelling of a setting wins', async () => {
    const define = ['yarn.application.name=b', 'pipeline.name=c=d']
    expect((await gather({ define }, 'pipeline.name: a')).job).toEqual({ 'pipeline.name': 'c=d' })
  })

  test('-s and --allow-non-restored-state stand for their settings', async () => {
    expect((await gather({ fromSavepoint: 's3://b/savepoints/x', allowNonRestoredState: true })).job).toEqual({
      'execution.state-recovery.path': 's3://b/savepoints/x',
      'execution.state-recovery.ignore-unclaimed-state': 'true',
    })
  })

  test.each([
    [{ parallelism: '0' }, '-p must be a whole number from 1 to 32768, not "0".'],
    [{ slots: '2.5' }, '--slots must be a whole number'],
    [{ fromSavepoint: '' }, '-s needs a value'],
    [{ define: ['parallelism.default'] }, '-D takes key=value'],
    [{ define: ['yarn.nodemanager.resource.memory-mb=4096'] }, 'Pass it to "millrace dev"'],
  ])('refuses %j', async (flags, message) => {
    await expect(gather(flags)).rejects.toThrow(message)
  })

  test('dev refuses a job setting', async () => {
    await expect(gather({ define: ['parallelism.default=2'] }, '', 'cluster')).rejects.toThrow('"millrace run"')
  })
})
