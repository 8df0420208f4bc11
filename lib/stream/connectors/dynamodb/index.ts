// `millrace/dynamodb`. Everything here is a promise to users.

export { type DynamoDbSinkOptions, dynamoDbSink } from './sink.js'
