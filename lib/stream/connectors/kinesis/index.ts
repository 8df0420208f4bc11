// `millrace/kinesis`. Everything here is a promise to users.

export type { StartFrom } from '../messages/start.js'
export type { KinesisMessage } from './message.js'
export { type KinesisSinkOptions, kinesisSink } from './sink.js'
export { type KinesisSourceOptions, kinesisSource } from './source.js'
