import { tourInFolders } from './in-folders.js'

void tourInFolders().then((seen) => console.log(JSON.stringify(seen)))
