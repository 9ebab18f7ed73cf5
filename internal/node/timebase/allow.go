package timebase

// AllowStep lets the next offer be taken wherever it is, whatever the step policy.
func (t *TimeBase) AllowStep() { t.view.Mature = false }
