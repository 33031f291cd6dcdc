namespace Uzvol.Engine.Checking;

/// <summary>What a check of a whole pool found.</summary>
/// <param name="PoolName">From the label.</param>
/// <param name="Volumes">How many there are.</param>
/// <param name="VerifiedBytes">Data and maps read and found intact.</param>
/// <param name="JournalChanges">Changes that the next opening will replay.</param>
/// <param name="Faults">Lost data, and structures that disagree. At most <see cref="Findings.ListedMax"/>.</param>
/// <param name="FaultCount">Including those not listed.</param>
/// <param name="Covered">Damage to one of several copies, by which nothing is lost.</param>
internal sealed record CheckReport(
    string PoolName,
    int Volumes,
    long VerifiedBytes,
    long JournalChanges,
    IReadOnlyList<string> Faults,
    long FaultCount,
    IReadOnlyList<string> Covered);

/// <summary>Collects faults, in bounded memory however bad the pool is.</summary>
internal sealed class Findings
{
    public const int ListedMax = 100;

    private readonly List<string> _listed = [];
    private readonly List<string> _covered = [];

    public IReadOnlyList<string> Listed => _listed;

    public IReadOnlyList<string> Covered => _covered;

    public long Count { get; private set; }

    public long VerifiedPages { get; set; }

    public void AddCovered(string damage)
    {
        if (_covered.Count < ListedMax)
            _covered.Add(damage);
    }

    public void Add(string fault)
    {
        if (++Count <= ListedMax)
            _listed.Add(fault);
    }
}
