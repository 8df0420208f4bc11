// `millrace/kafka`. Everything here is a promise to users.

export type { KafkaMessage } from './message.js'
export { kafkaSink } from './sink.js'
export { kafkaSource } from './source.js'
