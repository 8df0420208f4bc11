import { arg, defineJob, elements } from 'millrace'

export default defineJob('greeting', { whom: arg.string('Whom to greet') }, (env, { whom }) => {
  env.from(elements([`Hello, ${whom}`])).print()
})
