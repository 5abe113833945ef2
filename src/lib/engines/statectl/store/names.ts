/** Everything durable is in this one directory of a location, so that one rename makes or replaces it. */
export const DATA_DIRECTORY = 'statectl-store'
export const FORMAT_FILE = 'format.json'
/** In the work directory, while a program has the location open for writing. */
export const METRICS_FILE = 'metrics.json'
