using Uzvol.Params.Declarations;

namespace Uzvol.Params;

/// <summary>When the server takes the automatic snapshots of one label, and how many it keeps.</summary>
internal sealed record SnapshotSchedule(string Label, CronParameter Cron, NumberParameter Keep);
