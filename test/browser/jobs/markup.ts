import { defineJob, elements } from 'millrace'

const MARKUP = '<img src=x onerror=alert(1)><b>bold</b>'

export default defineJob(MARKUP, (env) => {
  env
    .from(elements([MARKUP]))
    .map((text) => {
      console.log(text)
      throw new Error('</pre><script>alert(2)</script>')
    })
    .name(MARKUP)
    .print()
})
