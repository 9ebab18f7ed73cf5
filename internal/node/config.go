package node

import (
	"gptpd/internal/node/action"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/gauge"
	"gptpd/internal/node/input"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
)

// This file gives drivers the names of package settings, which describes them.

// The parts of a node's settings.
type (
	Config           = settings.Config
	ClockConfig      = settings.ClockConfig
	DomainConfig     = settings.DomainConfig
	PortConfig       = settings.PortConfig
	RedundancyConfig = settings.RedundancyConfig
	BudgetExchange   = settings.BudgetExchange
	Baseline         = settings.Baseline
	Certainty        = settings.Certainty
	Latency          = settings.Latency
	Profile          = settings.Profile
	Protocol         = settings.Protocol
	RedundancyMode   = settings.RedundancyMode
	Role             = settings.Role
)

// Their values and limits.
const (
	Standard      = settings.Standard
	Automotive    = settings.Automotive
	Milan         = settings.Milan
	NoWord        = settings.NoWord
	Certain       = settings.Certain
	Uncertain     = settings.Uncertain
	Auto          = settings.Auto
	Transmitter   = settings.Transmitter
	Receiver      = settings.Receiver
	Off           = settings.Off
	NoRedundancy  = settings.NoRedundancy
	HotStandby    = settings.HotStandby
	Vote          = settings.Vote
	SyncMaster    = settings.SyncMaster
	GPTP          = settings.GPTP
	IEEE1588L2    = settings.IEEE1588L2
	IEEE1588UDP4  = settings.IEEE1588UDP4
	BudgetAuto    = settings.BudgetAuto
	BudgetOn      = settings.BudgetOn
	BudgetOff     = settings.BudgetOff
	MaxPorts      = settings.MaxPorts
	MaxDomains    = settings.MaxDomains
	MaxNeighbours = settings.MaxNeighbours
)

// The step policies.
const (
	Step = step.Step
	Slew = step.Slew
	Hold = step.Hold
)

// StepPolicy is one of those.
type StepPolicy = step.Action

// DefaultConfig returns a profile's settings, with no ports.
func DefaultConfig(profile Profile) Config { return settings.DefaultConfig(profile) }

// DefaultPort returns a profile's settings for one interface.
func DefaultPort(profile Profile, name string) PortConfig { return settings.DefaultPort(profile, name) }

// These stand in for the names of packages action and notice.
type (
	Action     = action.Action
	ActionKind = action.Kind
	Notice     = notice.Notice
	NoticeKind = notice.Kind
)

// Their values.
const (
	StateChanged       = notice.StateChanged
	GrandmasterChanged = notice.GrandmasterChanged
	PortChanged        = notice.PortChanged
	ClockStepped       = notice.ClockStepped
	ClockSlewing       = notice.ClockSlewing
	ClockJumped        = notice.ClockJumped
	ClockLearnt        = notice.ClockLearnt
	ClockBroken        = notice.ClockBroken
	TimeJumped         = notice.TimeJumped
	Stalled            = notice.Stalled
	RedundancyChanged  = notice.RedundancyChanged
	FramesRefused      = notice.FramesRefused
	VersionFallback    = notice.VersionFallback
	QualityChanged     = notice.QualityChanged
	AlarmChanged       = notice.AlarmChanged
	StampsLost         = notice.StampsLost
	CheckStamping      = notice.CheckStamping
	CheckLinks         = notice.CheckLinks
	Send               = action.Send
	ReadClock          = action.ReadClock
	Adjust             = action.Adjust
	Notify             = action.Notify
	SendTestStatus     = action.SendTestStatus
)

// These stand in for the names of packages input, forecast and gauge.
type (
	TxType        = input.TxType
	Link          = input.Link
	Frame         = input.Frame
	SystemTime    = input.SystemTime
	NetworkTime   = forecast.Instant
	Forecasts     = forecast.Set
	Forecast      = forecast.Time
	ClockForecast = localclock.Line
	SyncReport    = gauge.Sync
)

// The values of TxType.
const (
	TwoStep     = input.TwoStep
	OneStepSync = input.OneStepSync
	OneStepP2P  = input.OneStepP2P
)
