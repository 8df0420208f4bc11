import { Admin } from '@platformatic/kafka'
import { elements } from 'millrace'
import { kafkaSink, kafkaSource } from 'millrace/kafka'
import { runJob } from 'millrace/testing'
import { recordsOf } from '../../stream/connectors/scratch.js'
import { waitFor } from '../../support/wait-for.js'

/** Makes, writes and reads the topics of a broker. */
export function topicsAt(brokers: string) {
  const admin = new Admin({ clientId: 'test', bootstrapBrokers: [brokers], timeout: 60_000, requestTimeout: 60_000 })
  const write = (topic, records, options = {}) =>
    runJob((env) => env.from(elements(records)).to(kafkaSink({ brokers, topic, ...options })))
  const read = (topic, options = {}) => recordsOf(kafkaSource({ brokers, topic, bounded: true, ...options }))
  /** Waits for every partition, or the sink would send its first batch twice, as it may. */
  async function create(topic, partitions) {
    await admin.createTopics({
      topics: [topic],
      partitions,
      replicas: 1,
      configs: [{ name: 'retention.ms', value: '-1' }],
    })
    await waitFor(`the leaders of ${topic}`, () => read(topic).catch(() => false))
  }
  return { admin, create, write, read }
}
