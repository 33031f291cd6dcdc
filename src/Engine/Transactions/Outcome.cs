namespace Uzvol.Engine.Transactions;

/// <summary>The ledger's answer to a change.</summary>
internal enum Outcome
{
    Done,

    /// <summary>Try again after a wake-up for <see cref="WaitReason.Room"/>.</summary>
    Wait,

    /// <summary>Only this volume is short of space. Let others by, and try again after the next checkpoint.</summary>
    StandAside,

    /// <summary>The free space at hand is in runs too short for a block's extent.</summary>
    Scattered,

    NoSpace,
    Failed,
}

internal static class Outcomes
{
    public static IoStatus ToStatus(this Outcome outcome) => outcome switch
    {
        Outcome.Done => IoStatus.Ok,
        Outcome.NoSpace => IoStatus.NoSpace,
        _ => IoStatus.IoError,
    };
}
