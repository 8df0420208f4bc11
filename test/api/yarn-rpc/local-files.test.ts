import { mkdtemp, readdir, readFile, rm, utimes, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterEach, beforeEach, expect, test } from 'vitest'
import { withDiskFiles } from '../../../lib/api/yarn-rpc/disk-files.js'
import { writeHadoopConf } from '../../../lib/api/yarn-rpc/hadoop-conf.js'
import { localise } from '../../../lib/runtime/commands/local-resources.js'

let folder: string
beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), 'millrace-yarn-'))
})
afterEach(() => rm(folder, { recursive: true }))

test('a file:// resource is read from the disk at each launch, unless it has changed', async () => {
  const { copy } = withDiskFiles({ copy: async () => undefined })
  const path = join(folder, 'a b')
  const source = pathToFileURL(path).href
  expect(await copy(source, 'key')).toBeUndefined()
  await expect(copy(pathToFileURL(folder).href, 'key')).rejects.toThrow('is not a file')
  await writeFile(path, 'hello')
  expect(await copy(encodeURI(path), 'key')).toMatchObject({ path, bytes: 5 })
  const resource = { type: 'FILE', source, objectKey: 'key', ...(await copy(source, 'key')) } as const
  const folders = { work: folder, logs: folder, local: folder }
  const launch = (name: string) => localise({ ...resource, name }, undefined, folders, new AbortController().signal)
  await launch('lib/first')
  expect(await readFile(join(folder, 'lib/first'), 'utf8')).toBe('hello')
  await utimes(path, 1, 1)
  await expect(launch('second')).rejects.toThrow('has changed since it was submitted')
})

test("Hadoop's configuration replaces only itself", async () => {
  const conf = { gatewayPort: 8032, endpoint: 'http://127.0.0.1:8088' }
  await writeHadoopConf(folder, conf)
  await writeHadoopConf(folder, { ...conf, classPath: '/a&b/*' })
  expect(await readFile(join(folder, 'yarn-site.xml'), 'utf8')).toContain(`<value>${folder},/a&#38;b/*</value>`)
  await rm(join(folder, 'core-site.xml'))
  await writeFile(join(folder, 'yarn-site.xml'), '<configuration/>')
  await expect(writeHadoopConf(folder, conf)).rejects.toThrow('Millrace did not write')
  expect(await readdir(folder)).toEqual(['yarn-site.xml'])
})
