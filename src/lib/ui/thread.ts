import {loadProgram} from './launch.js'

/** What a worker thread runs. It loads the same script and bytecode as the main thread, which is quicker than modules. */
export default loadProgram().serve
