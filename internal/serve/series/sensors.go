package series

import (
	"cmp"

	"gptpd/status"
)

// writeSensors writes the series of a port that serves plain IEEE 1588. The daemon lists a bounded number of sensors.
func writeSensors(s scope, p *status.Port) {
	served := p.IEEE1588
	port := s.with("protocol", p.Protocol)
	port.gauge("sensors", float64(len(served.Sensors)), "Plain IEEE 1588 sensors that have sent Delay_Req lately.")
	if served.ExpectSensors > 0 {
		port.gauge("sensors_expected", float64(served.ExpectSensors), "The port's expect_sensors; absent if that is not set.")
	}
	for i := range served.Sensors {
		sensor := &served.Sensors[i]
		if one := s.named("sensor_").with("sensor", sensor.Identity.String()); one.first() {
			writeSensor(one, sensor)
		}
	}
}

func writeSensor(s scope, sensor *status.Sensor) {
	s.with("address", cmp.Or(sensor.IP, sensor.Address)).with("method", cmp.Or(sensor.OffsetMethod, "none")).
		gauge("info", 1, `The sensor's address, and how its offset is known; "none" if that cannot be seen.`)
	if sensor.Offset != nil {
		s.gauge("offset_seconds", sensor.Offset.Seconds(), "The sensor's clock minus the time that it is served; absent if that cannot be seen.")
		s.gauge("offset_age_seconds", sensor.OffsetAge.Seconds(), "Time since that offset was learnt.")
	}
	s.flag("far_off", sensor.FarOff, "1 while the sensor stays beyond max_sensor_offset.")
	s.gauge("stepped_seconds", sensor.Stepped.Seconds(), "A step of the served time that the sensor has not been seen to follow; otherwise 0.")
}
