import { expect, test, vi } from 'vitest'
import { checkPrerequisites } from './check.js'

const tool = (what, lack?) => ({ what, remedy: `Get ${what}.`, lack: vi.fn(() => lack) })
const peer = (name, installer, installed, install = async () => name) => ({
  name,
  installer,
  isInstalled: () => installed,
  install: vi.fn(install),
})

test('one error names all that is missing, how to get it and who needs it, before any download', async () => {
  const [saw, drill, glue] = [tool('saw', 'it is blunt.'), tool('drill', 'it is lent.'), tool('glue')]
  const [shelf, box] = [peer('shelf', drill, false), peer('box', glue, false)]
  await expect(checkPrerequisites({ a: [saw, glue, box], b: [saw, shelf], c: [glue] })).rejects.toThrow(
    new Error(`Nothing was run, because of what this machine lacks:

- saw: it is blunt.
  Get saw.
  Needed by a, b.

- drill: it is lent.
  Get drill.
  Needed by b (to install shelf).
`),
  )
  expect(saw.lack).toHaveBeenCalledOnce()
  expect(box.install).not.toHaveBeenCalled()
})

test('a peer that is installed needs no installer, and one that is not is installed once', async () => {
  const [shelf, box] = [peer('shelf', tool('drill', 'it is lent.'), true), peer('box', tool('glue'), false)]
  await checkPrerequisites({ a: [shelf, box], b: [box] })
  expect(shelf.install).not.toHaveBeenCalled()
  expect(box.install).toHaveBeenCalledOnce()
})

test('every download that fails is named', async () => {
  const offline = (name) => peer(name, tool('glue'), false, () => Promise.reject(new Error('offline')))
  await expect(checkPrerequisites({ a: [offline('shelf'), offline('box')] })).rejects.toThrow(
    /shelf could not be installed: offline\n\n- box could not be installed: offline/,
  )
})
