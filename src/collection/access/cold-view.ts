import { Contents } from '../../index/contents.js'
import { CollectionView } from '../../index/view.js'
import { recording } from '../../store/store.js'
import { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'

/** A collection with nothing cached, which counts the different blocks that are read through it. */
export async function coldView(
  { tree }: Contents,
  name: string,
): Promise<{ view: CollectionView; blocksRead: () => number }> {
  const { source, format, strict } = tree.nodes
  let blocks = 0
  const nodes = new NodeReader(
    recording(source, () => blocks++),
    { format, strict },
  )
  const contents = new Contents(await Tree.load(nodes, tree.root.digest))
  return { view: new CollectionView(contents, await contents.mustGet(name)), blocksRead: () => blocks }
}
