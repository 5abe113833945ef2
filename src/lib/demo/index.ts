export {keepWriting, setUpDemo, thingsToTry, walkThrough, type DemoStep} from './demo.js'
export {runStep} from './run-step.js'
