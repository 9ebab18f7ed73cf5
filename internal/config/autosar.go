package config

import (
	"fmt"
	"math"
	"slices"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/settings"
)

// member is one word of a list that stands for a set of bits.
type member[Set ~uint8] struct {
	word string
	bit  Set
}

// members are all the words of such a list.
type members[Set ~uint8] []member[Set]

var (
	subTLVs = members[autosar.SubTLVs]{{"time", autosar.Time}, {"status", autosar.Status}, {"user-data", autosar.UserData}}

	timeFields = members[autosar.TimeFlags]{
		{"message-length", autosar.MessageLength},
		{"domain-number", autosar.DomainNumber},
		{"correction-field", autosar.CorrectionField},
		{"source-port-identity", autosar.SourcePortIdentity},
		{"sequence-id", autosar.SequenceID},
		{"precise-origin-timestamp", autosar.PreciseOriginTimestamp},
	}
)

// words returns those of the members that are in set.
func (all members[Set]) words(set Set) (words []string) {
	for _, m := range all {
		if set&m.bit != 0 {
			words = append(words, m.word)
		}
	}
	return words
}

// read takes a list of words as the union of their bits.
func (all members[Set]) read(v tomlfile.Value) (Set, error) {
	words := all.words(^Set(0))
	listed, err := tomlfile.List(tomlfile.Enum(words...), len(words))(v)
	if err != nil {
		return 0, err
	}
	var set Set
	for _, word := range listed {
		set |= all[slices.Index(words, word)].bit
	}
	return set, nil
}

func byteList(limit int) tomlfile.Type[[]byte] {
	return tomlfile.List(tomlfile.Int[byte](0, math.MaxUint8), limit)
}

func dataIDs(v tomlfile.Value) (autosar.DataIDs, error) {
	var ids autosar.DataIDs
	list, err := byteList(len(ids))(v)
	if err == nil && len(list) != len(ids) {
		err = fmt.Errorf("a DataIDList has %d entries, and this has %d", len(ids), len(list))
	}
	copy(ids[:], list)
	return ids, err
}

func fieldOrder(v tomlfile.Value) (autosar.FieldOrder, error) {
	word, err := tomlfile.Enum(autosar.IdentityFirst.String(), autosar.TimestampFirst.String())(v)
	if word == autosar.TimestampFirst.String() {
		return autosar.TimestampFirst, nil
	}
	return autosar.IdentityFirst, err
}

// readAUTOSAR lays a port's [autosar] table over p. Having the table turns the TLV on.
// It does not write through p's pointer, so p may be a copy of shared defaults.
func readAUTOSAR(port *tomlfile.Table, p *settings.PortConfig) {
	c := autosar.Config{TimeFlags: autosar.AllFields}
	if p.AUTOSAR != nil {
		c = *p.AUTOSAR
	}
	t := port.Table("autosar")
	tomlfile.Get(t, "data_ids", &c.DataIDs, dataIDs)
	tomlfile.Get(t, "time_field_order", &c.FieldOrder, fieldOrder)
	tomlfile.Get(t, "send", &c.Send, subTLVs.read)
	tomlfile.Get(t, "send_crc", &c.SendCRC, tomlfile.Bool)
	tomlfile.Get(t, "time_fields", &c.TimeFlags, timeFields.read)
	tomlfile.Get(t, "user_data", &c.UserData, byteList(autosar.MaxUserData))
	tomlfile.Get(t, "receive_crc", &c.ReceiveCRC, tomlfile.Enum(autosar.Ignored, autosar.Optional, autosar.Validated, autosar.NotValidated))
	tomlfile.Get(t, "require", &c.Require, subTLVs.read)
	if port.Has("autosar") {
		p.AUTOSAR = &c
	}
}

// applyAUTOSAR fills in the defaults that depend on data_ids, and refuses settings that cannot work together.
func applyAUTOSAR(p *settings.PortConfig, nic NIC, port layers) {
	if p.AUTOSAR == nil || p.Protocol.Plain1588() {
		p.AUTOSAR = nil
		return
	}
	var at layers
	for _, t := range port {
		if t.Has("autosar") {
			at = append(at, t.Table("autosar"))
		}
	}
	c := *p.AUTOSAR
	p.AUTOSAR = &c
	hasIDs := at.has("data_ids")
	if !at.has("send_crc") {
		c.SendCRC = hasIDs
	}
	if !at.has("receive_crc") {
		c.ReceiveCRC = autosar.Ignored
		if hasIDs {
			c.ReceiveCRC = autosar.Optional
		}
	}

	const needIDs = "needs data_ids, the vehicle's DataIDList of 16 bytes; add it"
	switch {
	case nic.OneStep != OneStepAuto:
		port.errorf("one_step", "with one_step there is no Follow_Up to carry AUTOSAR's TLV; remove one of the two")
	case c.SendCRC && !hasIDs:
		at.errorf("send_crc", "send_crc "+needIDs)
	case (c.ReceiveCRC == autosar.Optional || c.ReceiveCRC == autosar.Validated) && !hasIDs:
		at.errorf("receive_crc", "receive_crc = %q "+needIDs, c.ReceiveCRC)
	case c.Send&autosar.Time != 0 && !c.SendCRC:
		at.errorf("send", `the "time" sub-TLV is nothing but CRCs; give data_ids and leave send_crc on, or remove it from send`)
	case c.Require&autosar.Time != 0 && c.ReceiveCRC == autosar.NotValidated:
		at.errorf("require", `receive_crc = "not-validated" refuses the "time" sub-TLV, so every Follow_Up would be dropped; remove it from require`)
	case c.Send&autosar.UserData != 0 && len(c.UserData) == 0:
		at.errorf("send", `sending "user-data" needs its 1 to 3 bytes; add them, as in user_data = [0x01]`)
	}
	own := at[len(at)-1]
	refuseOn(own, c.Send&autosar.UserData == 0, `does nothing unless send lists "user-data"`, "user_data")
	refuseOn(own, c.Send&autosar.Time == 0, `does nothing unless send lists "time"`, "time_fields")
}

func (w *writer) autosar(c *autosar.Config) {
	if c == nil {
		return
	}
	w.table("[port.autosar]")
	if c.SendCRC || c.ReceiveCRC == autosar.Optional || c.ReceiveCRC == autosar.Validated || c.DataIDs != (autosar.DataIDs{}) {
		w.bytes("data_ids", c.DataIDs[:])
	}
	w.text("time_field_order", c.FieldOrder.String())
	w.paths("send", subTLVs.words(c.Send))
	w.flag("send_crc", c.SendCRC)
	if c.Send&autosar.Time != 0 {
		w.paths("time_fields", timeFields.words(c.TimeFlags))
	}
	if c.Send&autosar.UserData != 0 {
		w.bytes("user_data", c.UserData)
	}
	w.text("receive_crc", string(c.ReceiveCRC))
	w.paths("require", subTLVs.words(c.Require))
}

func (w *writer) bytes(key string, data []byte) {
	var items []string
	for _, b := range data {
		items = append(items, fmt.Sprintf("0x%02X", b))
	}
	w.list(key, items)
}
