using Uzvol.Params.Text;

namespace Uzvol.Server.Datasets;

/// <summary>
/// Properties that scripts for OpenZFS set, and that are checked, stored and inherited here, but read by nothing. One
/// belongs here only if ignoring it cannot change a result: it tunes speed, or concerns the files of a filesystem.
/// </summary>
internal static class InertProperties
{
    private const int RecordBytesMin = 512;
    private const int RecordBytesMax = 16 << 20;

    public static IReadOnlyList<DatasetProperty> All { get; } =
    [
        Tuning("logbias", "latency", "throughput"),
        Tuning("secondarycache", "all", "none", "metadata") with { Types = DatasetTypes.Heads | DatasetTypes.Snapshot },
        Tuning("redundant_metadata", "all", "most", "some", "none") with { Header = "REDUND_MD" },
        Tuning("special_small_blocks", "0") with
        {
            Kind = PropertyKind.BareSize,
            Choices = [],
            Normalize = text => $"{SmallBlockBytes(text)}",
        },
        OfFiles("recordsize", $"{128 * 1024}") with
        {
            Header = "RECSIZE",
            Kind = PropertyKind.Size,
            Choices = [],
            Normalize = text => $"{RecordBytes(text)}",
        },
        OfFiles("atime", "on", "off"),
        OfFiles("relatime", "on", "off"),
        OfFiles("devices", "on", "off"),
        OfFiles("exec", "on", "off"),
        OfFiles("setuid", "on", "off"),
        OfFiles("xattr", "on", "off", "dir", "sa"),
        OfFiles("acltype", "off", "nfsv4", "posix", "disabled", "noacl", "posixacl") with
        {
            Normalize = value => value switch
            {
                "disabled" or "noacl" => "off",
                "posixacl" => "posix",
                _ => value,
            },
        },
        OfFiles("aclmode", "discard", "groupmask", "passthrough", "restricted"),
        OfFiles("aclinherit", "restricted", "discard", "noallow", "passthrough", "passthrough-x"),
        OfFiles("dnodesize", "legacy", "auto", "1k", "2k", "4k", "8k", "16k") with { Header = "DNSIZE" },
        OfFiles("snapdir", "hidden", "visible", "disabled"),
        OfFiles("utf8only", "off", "on"),
        OfFiles("normalization", "none", "formC", "formD", "formKC", "formKD"),
        OfFiles("casesensitivity", "sensitive", "insensitive", "mixed") with { Header = "CASE" },
    ];

    /// <summary>The first choice is the default.</summary>
    private static DatasetProperty Tuning(string name, params string[] choices) =>
        DatasetProperty.Inheritable(name, name.ToUpperInvariant(), choices[0], choices);

    /// <inheritdoc cref="Tuning"/>
    private static DatasetProperty OfFiles(string name, params string[] choices) =>
        Tuning(name, choices) with { Types = DatasetTypes.Filesystem };

    private static long SmallBlockBytes(string text) => PropertyChanges.Bytes(text) is <= RecordBytesMax and var bytes
        ? bytes
        : throw new RefusalException($"'special_small_blocks' must be from 0 to {ByteSize.Format(RecordBytesMax)}");

    private static long RecordBytes(string text) =>
        PropertyChanges.Bytes(text) is >= RecordBytesMin and <= RecordBytesMax and var bytes && long.IsPow2(bytes)
            ? bytes
            : throw new RefusalException(
                $"'recordsize' must be power of 2 from {ByteSize.Format(RecordBytesMin)} " +
                $"to {ByteSize.Format(RecordBytesMax)}");
}
