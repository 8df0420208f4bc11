import { setTimeout as sleep } from 'node:timers/promises'
import { arg, defineJob, defineSink, defineSource, watermarks, windows } from 'millrace'

const SHOPS = ['Antwerp', 'Bergen', 'Cork', 'Dresden', 'Evora', 'Faro', 'Graz', 'Haarlem']

/** Endless, in a slow wave. */
const orders = defineSource({
  name: 'orders',
  bounded: false,
  async *read() {
    for (;;) {
      await sleep(100)
      const placedAtMs = Date.now()
      const length = Math.round(300 + 120 * Math.sin(placedAtMs / 6000))
      yield {
        records: Array.from({ length }, (_, n) => ({ shop: SHOPS[n % SHOPS.length], cents: 50 * n, placedAtMs })),
      }
    }
  },
})

export default defineJob('orders', { slow: arg.flag('Hold the stream up in a slow lookup') }, (env, { slow }) => {
  const paid = env
    .from(orders)
    .withEventTime({ timestampMs: (order) => order.placedAtMs, watermarks: watermarks.boundedOutOfOrder('1s') })
    .name('orders')
    .filter((order) => order.cents > 0)
    .name('paid')

  paid
    .keyBy((order) => order.shop)
    .window(windows.tumbling('2s'))
    .count()
    .name('count by shop')
    .map(({ key, value }) => `${key} took ${value} orders`)
    .name('describe')
    .print()

  paid
    .rebalance()
    .mapAsync((order) => (slow ? sleep(200, order) : Promise.resolve(order)), { concurrency: 10, timeout: '1m' })
    .name('look up customer')
    .to(defineSink({ name: 'archive', open: () => ({ write() {} }) }))
    .setParallelism(1)
})
