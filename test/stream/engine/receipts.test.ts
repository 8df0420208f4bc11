import { defineSource } from 'millrace'
import { expect, test } from 'vitest'
import { clusterOf } from './cluster.js'

function acknowledging() {
  const acknowledged = []
  const source = defineSource({
    name: 'queue',
    bounded: false,
    splits: () => [{ id: 'a' }, { id: 'b' }],
    async *read({ split, epoch }) {
      yield { records: [1], receipt: `${split.id}${epoch}` }
      await new Promise(() => {})
    },
    acknowledge: (receipts) => acknowledged.push(...receipts),
  })
  return { acknowledged, ...clusterOf((env) => env.from(source).collect()) }
}

test('receipts are acknowledged once their checkpoint is complete, and only once', async () => {
  const { acknowledged, cluster, deploy } = acknowledging()
  await deploy(2)
  await cluster.settle()
  await cluster.snapshot('periodic')
  expect(acknowledged).toEqual([])
  await cluster.checkpoint('periodic')
  await cluster.checkpoint('periodic')
  expect(acknowledged.sort()).toEqual(['a1', 'b1'])
})

test('the next epoch acknowledges what its checkpoint holds, and nothing that came after it', async () => {
  const { acknowledged, cluster, deploy } = acknowledging()
  await deploy(2)
  await cluster.settle()
  await deploy(2)
  await cluster.settle()
  await cluster.snapshot('suspend')
  await deploy(1)
  await cluster.settle()
  expect(acknowledged.sort()).toEqual(['a2', 'b2'])
})
