import type { Rejection } from 'prollydb'
import { useLive } from './hooks'
import type { Store } from './store'

/** The words that a rejected write would have added, so that the user can copy them. */
function lostText({ changes }: Rejection): string[] {
  return changes.flatMap(({ before, after }) =>
    ['title', 'description', 'text'].flatMap((field) => {
      const text = after?.[field]
      return typeof text === 'string' && text && text !== before?.[field] ? [text] : []
    }),
  )
}

export function Rejections({ store }: { store: Store }) {
  return useLive(store.rejections)?.map((rejection) => (
    <div key={rejection.id} className="rejection" role="alert">
      <div>
        <b>Your change was not saved.</b> {rejection.reason}
        {lostText(rejection).map((text, at) => (
          <blockquote key={at}>{text}</blockquote>
        ))}
      </div>
      <button onClick={() => store.link.dismiss(rejection.id)}>Dismiss</button>
    </div>
  ))
}
