// `millrace/kafka`. Everything here is a promise to users.

export type { StartFrom } from '../messages/start.js'
export type { KafkaMessage } from './message.js'
export { type KafkaSinkOptions, kafkaSink } from './sink.js'
export { type KafkaSourceOptions, kafkaSource } from './source.js'
