using System.Globalization;
using System.Text.RegularExpressions;
using Uzvol.Engine;

namespace Uzvol.Server.Schedules;

/// <summary>The automatic snapshots of one label: which volumes want them, and what they are called.</summary>
internal sealed partial class SnapshotSeries
{
    public const string DefaultPrefix = "zfs-auto-snap";

    private const string Property = "com.sun:auto-snapshot";
    private const int WordLengthMax = 64;

    private readonly string _stem;

    /// <exception cref="RefusalException">One of them cannot be part of a name.</exception>
    public SnapshotSeries(string label, string prefix = DefaultPrefix)
    {
        RequireWord("label", label);
        RequireWord("prefix", prefix);
        (Label, _stem) = (label, $"{prefix}_{label}-");
    }

    public string Label { get; }

    /// <summary>The part after the @.</summary>
    public string NameAt(DateTimeOffset time, TimeZoneInfo zone, bool inUtc)
    {
        var local = TimeZoneInfo.ConvertTime(time, zone);

        // When the clocks go back, the local names of the repeated hour are taken.
        inUtc |= zone.IsAmbiguousTime(time) && local.Offset == zone.GetAmbiguousTimeOffsets(time).Min();
        var shown = inUtc ? time.ToUniversalTime() : local;
        return string.Create(CultureInfo.InvariantCulture, $"{_stem}{shown:yyyy-MM-dd-HH'h'mm}{(inUtc ? "U" : "")}");
    }

    /// <summary>As in zfstools, which passes over filesystems that are not mounted, and so over containers.</summary>
    public IEnumerable<DatasetInfo> VolumesIn(DatasetTree tree) => tree.Where(dataset =>
        dataset is { Kind: DatasetKind.Volume, IsIncomplete: false }
        && Wish(tree, dataset) is "true" or "mysql" or "postgresql" or "cleanup_only");

    public bool WantsNew(DatasetTree tree, DatasetInfo volume) => Wish(tree, volume) != "cleanup_only";

    /// <summary>Oldest first. The whole name must fit, as one label may begin with another.</summary>
    public IEnumerable<DatasetInfo> SnapshotsOf(DatasetTree tree, DatasetInfo volume) =>
        tree.SnapshotsOf(volume.Id).Where(snapshot =>
            snapshot.Name.AsSpan(volume.Name.Length + 1) is var name
            && name.StartsWith(_stem, StringComparison.Ordinal)
            && TimeInName().IsMatch(name[_stem.Length..]));

    private static void RequireWord(string what, string word)
    {
        if (word.Length is 0 or > WordLengthMax || !word.All(c => char.IsAsciiLetterOrDigit(c) || "_-.:".Contains(c)))
            throw new RefusalException($"bad {what} '{word}'; use 1 to {WordLengthMax} letters, digits and _ - . :");
    }

    private static string? Inherited(DatasetTree tree, DatasetInfo dataset, string property) =>
        dataset.Properties.GetValueOrDefault(property)
        ?? (dataset.Parent is { } parent ? Inherited(tree, tree[parent], property) : null);

    [GeneratedRegex(@"^[0-9]{4}(-[0-9]{2}){3}h[0-9]{2}U?$")]
    private static partial Regex TimeInName();

    private string? Wish(DatasetTree tree, DatasetInfo volume) =>
        Inherited(tree, volume, $"{Property}:{Label}") ?? Inherited(tree, volume, Property);
}
