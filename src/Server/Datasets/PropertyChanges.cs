using Uzvol.Engine;
using Uzvol.Params.Text;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary>A command's assignments, all checked before any takes effect.</summary>
internal sealed class PropertyChanges
{
    private const int BlockBytesMin = 512;
    private const int BlockBytesMax = 128 * 1024;

    private readonly Dictionary<DatasetProperty, string> _values = [];

    /// <exception cref="RefusalException">An assignment is not allowed.</exception>
    public PropertyChanges(IEnumerable<Assignment> assignments, DatasetKind kind, bool isCreation)
    {
        foreach (var (name, value) in assignments)
        {
            var property = DatasetProperties.Find(name) ?? throw new RefusalException($"invalid property '{name}'");
            if (Problem(property, value, kind, isCreation) is { } problem)
                throw new RefusalException($"'{property.Name}' {problem}");

            if (!_values.TryAdd(property, value))
                throw new RefusalException($"property '{property.Name}' specified multiple times");
        }

        Reservation = _values.GetValueOrDefault(DatasetProperties.Reservation) switch
        {
            null => null,
            "none" => Engine.Reservation.None,
            "auto" => Engine.Reservation.Auto,
            var size => new Reservation(Bytes(size)),
        };
    }

    /// <summary>Null if it was not assigned.</summary>
    public Reservation? Reservation { get; }

    /// <summary>The values that the engine keeps as text.</summary>
    public Dictionary<string, string> Stored =>
        _values.Where(pair => pair.Key.Kind == PropertyKind.Text)
            .ToDictionary(pair => pair.Key.Name, pair => pair.Value);

    /// <summary>The shape of a new volume, with its size rounded up to whole blocks.</summary>
    public VolumeShape Shape()
    {
        var size = BytesOr(DatasetProperties.VolumeSize, 0);
        var block = BytesOr(DatasetProperties.BlockSize, DatasetProperties.BlockBytesDefault);
        var sector = BytesOr(DatasetProperties.SectorSize, DatasetProperties.SectorBytesDefault);
        var problem = (size, block, sector) switch
        {
            { size: 0 } => "volume size cannot be zero",
            { size: > VolumeShape.SizeBytesMax } =>
                $"volume size exceeds the limit of {ByteSize.Format(VolumeShape.SizeBytesMax)}",
            _ when block is < BlockBytesMin or > BlockBytesMax || !long.IsPow2(block) =>
                $"'volblocksize' must be power of 2 from {ByteSize.Format(BlockBytesMin)} " +
                $"to {ByteSize.Format(BlockBytesMax)}",
            { sector: not (512 or 4096) } => "'sectorsize' must be one of '512 | 4096'",
            _ when block < sector => $"'volblocksize' must be at least 'sectorsize' ({sector})",
            _ => null,
        };
        return problem is null
            ? new VolumeShape((size + block - 1) / block * block, (int)block, (int)sector)
            : throw new RefusalException(problem);
    }

    private static string? Problem(DatasetProperty property, string value, DatasetKind kind, bool isCreation) =>
        property switch
        {
            { Access: PropertyAccess.ReadOnly } => "is readonly",
            { IsForVolumesOnly: true } when kind != DatasetKind.Volume => "does not apply to datasets of this type",
            { Access: PropertyAccess.Fixed } when kind == DatasetKind.Volume =>
                "does not apply to datasets of this type",
            { Access: PropertyAccess.Fixed } => "is not supported, and is always 'none'",
            { Access: PropertyAccess.AtCreation } when !isCreation =>
                property == DatasetProperties.VolumeSize
                    ? "cannot be changed: resizing is not supported"
                    : "is readonly",
            { Choices: [_, ..] choices } when !choices.Contains(value) =>
                $"must be one of '{string.Join(" | ", choices)}'",
            _ => null,
        };

    private static long Bytes(string text) =>
        ByteSize.TryParse(text, out var bytes, out var reason) ? bytes : throw new RefusalException(reason);

    private long BytesOr(DatasetProperty property, long initial) =>
        _values.TryGetValue(property, out var text) ? Bytes(text) : initial;
}
