import { elements, files } from 'millrace'
import { runJob } from 'millrace/testing'
import { describe, expect, test } from 'vitest'
import { fileOf, numbers } from '../connectors/scratch.js'

const ID = 1790000000000000001n

describe('a key', () => {
  const lineOf = (id) => `{"id":${id},"id_str":"${id}","user":{"id":${id}},"large":1e20,"n":1}\n`
  const fileWith = (count) => fileOf(numbers(count).reduce((text, n) => text + lineOf(ID - 1n + BigInt(n)), ''))
  const sums = (source, keyed) => runJob((env) => keyed(env.from(source)).sum('n').collect(), { parallelism: 3 })

  test.each([
    ['itself', (stream) => stream.keyBy((r) => r.id)],
    ['nested', (stream) => stream.keyBy((r) => r.user.id)],
    ['in an array', (stream) => stream.keyBy((r) => ['a', [r.id]])],
    ['in a string', (stream) => stream.map(({ id, n }) => ({ id, n })).keyBy((r) => `user:${r.id}`)],
    ['as a bigint', (stream) => stream.map(({ id, n }) => ({ id, n })).keyBy((r) => BigInt(r.id))],
    ['after an exchange', (stream) => stream.rebalance().keyBy((r) => r.id)],
    [
      'after another key',
      (stream) =>
        stream
          .keyBy((r) => r.id_str)
          .sum('n')
          .keyBy((r) => r.id),
    ],
  ])('that was rounded fails the job: %s', async (_, keyed) => {
    await expect(sums(files.jsonLines(fileWith(3)), keyed)).rejects.toThrow(/was rounded.*bigIntegers/)
    const job = await sums(files.jsonLines(fileWith(3), { bigIntegers: 'string' }), keyed)
    expect(job.collected().map(({ n }) => n)).toEqual([1, 1, 1])
  })

  test('fails it after more rounded numbers than are remembered one by one', async () => {
    const text = numbers(5000).map((n) => `{"id":${ID + BigInt(n) * 1000n},"n":${n}}\n`)
    const keyed = (stream) =>
      stream
        .rebalance()
        .filter(({ n }) => n === 4999)
        .keyBy((r) => r.id)
    await expect(sums(files.jsonLines(fileOf(text.join(''))), keyed)).rejects.toThrow('was rounded')
  })

  test("fails it when a column's function rounded it", async () => {
    const source = files.csv(fileOf(`id,n\n${ID},1`), { columns: { id: Number, n: 'number' } })
    await expect(sums(source, (stream) => stream.keyBy((r) => r.id))).rejects.toThrow('was rounded')
  })

  test('beside a rounded number is fine, and the source names the line and the option', async () => {
    const job = await sums(files.jsonLines(fileWith(3)), (stream) => stream.keyBy((r) => r.id_str))
    expect(job.collected().map(({ n }) => n)).toEqual([1, 1, 1])
    expect(job.warnings).toEqual([expect.stringMatching(/line 2: .*rounded.*bigIntegers/)])
  })

  test.each([
    ['beside rounded ones', () => files.jsonLines(fileWith(2))],
    ['as JavaScript writes it', () => files.jsonLines(fileOf(`{"large":${2 ** 60},"n":1}\n`.repeat(2)))],
    ['of the job itself', () => elements([1, 1].map((n) => ({ large: 2 ** 60, n })))],
  ])('that is large but was not rounded works, with a warning: %s', async (_, source) => {
    const job = await sums(source(), (stream) => stream.keyBy((r) => r.large))
    expect(job.collected().map(({ n }) => n)).toEqual([1, 2])
    expect(job.warnings).toContainEqual(expect.stringContaining('to tell from its neighbours'))
  })
})
