using System.Text;
using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Params.Text;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary>A command's assignments, all checked before any takes effect.</summary>
internal sealed class PropertyChanges
{
    public const string NotForSnapshots = "this property can not be modified for snapshots";

    private const int BlockBytesMin = 512;
    private const int BlockBytesMax = 128 * 1024;
    private const int ValueBytesMax = 8192;

    private readonly Dictionary<string, (DatasetProperty Property, string Value)> _values = [];

    /// <exception cref="RefusalException">An assignment is not allowed.</exception>
    public PropertyChanges(IEnumerable<Assignment> assignments, DatasetKind kind, bool isCreation)
    {
        foreach (var (name, value) in assignments)
        {
            var property = DatasetProperties.Named(name);
            if (kind == DatasetKind.Snapshot && !DatasetProperties.IsUserName(name))
                throw new RefusalException(NotForSnapshots);

            if (Problem(property, value, kind, isCreation) is { } problem)
                throw new RefusalException($"'{property.Name}' {problem}");

            if (!_values.TryAdd(property.Name, (property, property.Normalize(value))))
                throw new RefusalException($"property '{property.Name}' specified multiple times");
        }

        SizeBytes = ValueOf(DatasetProperties.VolumeSize) is { } size ? VolumeBytes(size) : null;
        QuotaBytes = ValueOf(DatasetProperties.Quota) is { } quota ? QuotaOf(quota) : null;
        Reservation = ValueOf(DatasetProperties.Reservation) is { } text ? ReservationOf(text, kind) : null;
    }

    public IEnumerable<DatasetProperty> Properties => _values.Values.Select(change => change.Property);

    /// <summary>Null if it was not assigned.</summary>
    public Reservation? Reservation { get; }

    /// <inheritdoc cref="Reservation"/>
    public long? SizeBytes { get; }

    /// <inheritdoc cref="Reservation"/>
    public long? QuotaBytes { get; }

    public bool HasLimit => Reservation is not null || QuotaBytes is not null;

    /// <exception cref="RefusalException">It is not a size.</exception>
    public static long Bytes(string text) =>
        ByteSize.TryParse(text, out var bytes, out var reason) ? bytes : throw new RefusalException(reason);

    /// <summary>Makes every change but those to a volume's shape.</summary>
    public void ApplyTo(CatalogDraft draft, DatasetId id)
    {
        ApplyTextTo(draft, id);
        if (QuotaBytes is { } quotaBytes)
            draft.SetQuota(id, quotaBytes);

        if (Reservation is { } reservation)
            draft.SetReservation(id, reservation);
    }

    /// <summary>Makes the changes to properties that are inherited.</summary>
    public void ApplyTextTo(CatalogDraft draft, DatasetId id)
    {
        foreach (var (property, value) in _values.Values.Where(v => v.Property.Access == PropertyAccess.Inherited))
            draft.SetProperty(id, property.Name, value);
    }

    public string? ValueOf(DatasetProperty property) =>
        _values.TryGetValue(property.Name, out var change) ? change.Value : null;

    /// <summary>The shape of a new volume, with its size rounded up to whole blocks.</summary>
    public VolumeShape Shape()
    {
        var size = SizeBytes ?? throw new RefusalException("missing volume size");
        var block = BytesOr(DatasetProperties.BlockSize, DatasetProperties.BlockBytesDefault);
        var sector = BytesOr(DatasetProperties.SectorSize, DatasetProperties.SectorBytesDefault);
        var problem = sector switch
        {
            _ when block is < BlockBytesMin or > BlockBytesMax || !long.IsPow2(block) =>
                $"'volblocksize' must be power of 2 from {ByteSize.Format(BlockBytesMin)} " +
                $"to {ByteSize.Format(BlockBytesMax)}",
            not (512 or 4096) => "'sectorsize' must be one of '512 | 4096'",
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
            _ when !property.Types.Includes(kind) => "does not apply to datasets of this type",
            { Access: PropertyAccess.ReadOnly } => "is readonly",
            { Access: PropertyAccess.AtCreation } when !isCreation => "is readonly",
            { Access: PropertyAccess.Fixed, Choices: var choices } when !choices.Contains(value) =>
                $"is not supported, and is always '{choices[0]}'",
            { Choices: [_, ..] choices } when !choices.Contains(value) =>
                $"must be one of '{property.ChoicesInBrief ?? string.Join(" | ", choices)}'",
            _ when Encoding.UTF8.GetByteCount(value) > ValueBytesMax =>
                $"is too long; the limit is {ValueBytesMax} bytes",
            _ => null,
        };

    private static long VolumeBytes(string text) => Bytes(text) switch
    {
        0 => throw new RefusalException("volume size cannot be zero"),
        > VolumeShape.SizeBytesMax => throw new RefusalException(
            $"volume size exceeds the limit of {ByteSize.Format(VolumeShape.SizeBytesMax)}"),
        var bytes => bytes,
    };

    private static long QuotaOf(string text) => text == "none" ? 0
        : Bytes(text) is > 0 and var bytes ? bytes
        : throw new RefusalException("use 'none' to disable quota/refquota");

    // A filesystem holds no data of its own, so it has nothing to reserve space for.
    private static Reservation? ReservationOf(string text, DatasetKind kind) => text switch
    {
        "none" or "0" when kind != DatasetKind.Volume => null,
        _ when kind != DatasetKind.Volume =>
            throw new RefusalException("'refreservation' does not apply to datasets of this type"),
        "none" => Engine.Reservation.None,
        "auto" => Engine.Reservation.Auto,
        _ => new Reservation(Bytes(text)),
    };

    private long BytesOr(DatasetProperty property, long initial) =>
        ValueOf(property) is { } text ? Bytes(text) : initial;
}
