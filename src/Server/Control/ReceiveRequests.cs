namespace Uzvol.Server.Control;

/// <summary>How much of the sender's name goes after the target's.</summary>
internal enum KeptName
{
    None,
    AllButPool,
    LastPart,
}

/// <param name="Target">A dataset, or the name that the stream's only snapshot is to have.</param>
/// <param name="Overrides">They hold whatever the stream says. One may be <c>origin</c>.</param>
/// <param name="Exclusions">The properties for which the stream's values are not used.</param>
/// <param name="Keeps">What <c>-d</c> and <c>-e</c> choose.</param>
/// <param name="Force">Whether the target may lose what the sender does not have.</param>
/// <param name="Resumable">Whether what has come of a snapshot is kept after a failure.</param>
/// <param name="SkipsHolds">Whether the stream's holds are left out.</param>
/// <param name="DryRun">Whether it only reads and checks.</param>
/// <param name="Verbose">Whether each snapshot is reported.</param>
internal sealed record ReceiveSnapshots(
    string Target,
    Assignment[] Overrides,
    string[] Exclusions,
    KeptName Keeps = KeptName.None,
    bool Force = false,
    bool Resumable = false,
    bool SkipsHolds = false,
    bool DryRun = false,
    bool Verbose = false) : StreamRequest;

internal sealed record AbortReceive(string Name) : Request;
