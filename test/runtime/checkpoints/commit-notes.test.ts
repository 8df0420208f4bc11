import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { CommitNotes } from '../../../lib/runtime/checkpoints/commit-notes.js'
import { FINISHED, openJournal } from '../../../lib/stream/engine/commit-journal.js'
import { MemoryObjects } from '../memory-services.js'

const signal = new AbortController().signal

function jobOn(objects: MemoryObjects, prefix: string, restoredPrefix?: string) {
  const notes = new CommitNotes({ objects, prefix, restoredPrefix, signal, confirm: async () => undefined })
  const host = { readCommitNote: notes.read.bind(notes), writeCommitNote: notes.write.bind(notes) }
  return (position: number, savepointPrefixes: string[] = []) =>
    openJournal(host, 'sink', { subtask: 0, position, savepointPrefixes }, restoredPrefix !== undefined)
}

test("a savepoint knows of its transactions' commits, whichever job made them, and wherever it is moved", async () => {
  const objects = new MemoryObjects()
  await jobOn(objects, 'first/')(2, ['saved/']).write('one')
  await jobOn(objects, 'second/', 'saved/')(4, ['saved/']).write('two')
  expect(await jobOn(objects, 'first/', 'first/')(4, ['saved/']).read()).toBe('two')

  for (const key of objects.keys('saved/')) await objects.put(key.replace('saved', 'moved'), await objects.get(key))
  await objects.delete([...objects.keys('saved/'), ...objects.keys('first/')])
  const third = jobOn(objects, 'third/', 'moved/')
  expect(await Promise.all([2, 4, 5].map((at) => third(at, ['saved/']).read()))).toEqual([FINISHED, 'two', undefined])
})

test('a note of version 1 is read, a newer one is refused, and a damaged one proves nothing', async () => {
  const objects = new MemoryObjects()
  const journal = jobOn(objects, 'applications/a/job/checkpoints/')(14)
  await journal.write('')
  const readFrom = (bytes: Buffer) => objects.put(objects.keys('')[0], bytes).then(journal.read)
  expect(objects.keys('')).toEqual([expect.stringMatching(/^applications\/a\/job\/commits\/[\da-f]{16}-0$/)])
  expect(await readFrom(readFileSync(new URL('../../fixtures/formats/commit-note-v1.json', import.meta.url)))).toBe(
    'pm',
  )
  await expect(readFrom(Buffer.from('{"version":2}'))).rejects.toThrow('has format version 2')
  expect(await readFrom(Buffer.from('{"ver'))).toBeUndefined()
})
