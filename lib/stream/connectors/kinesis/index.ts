// `millrace/kinesis`. Everything here is a promise to users.

export { kinesisSink } from './sink.js'
export { type KinesisMessage, kinesisSource } from './source.js'
