using Uzvol.Engine;
using Uzvol.Engine.Editing;

namespace Uzvol.Server.Datasets;

/// <summary>
/// A received quota or reservation. The engine keeps the limit in a field, and the received text as overridden, so
/// that it is not inherited. The limit counts as received while the two agree, and as set here otherwise.
/// </summary>
internal static class ReceivedLimits
{
    public static bool Includes(string property) =>
        property == DatasetProperties.Quota.Name || property == DatasetProperties.Reservation.Name;

    /// <summary>The one that a dataset of its kind can have.</summary>
    public static string NameFor(DatasetInfo dataset) =>
        (dataset.Kind == DatasetKind.Volume ? DatasetProperties.Reservation : DatasetProperties.Quota).Name;

    /// <summary>Of all its received properties.</summary>
    public static Dictionary<string, string> ValuesOf(DatasetInfo? dataset) =>
        dataset?.Received.ToDictionary(pair => pair.Key, pair => pair.Value.Value) ?? [];

    /// <summary>Whether its limit is the received one, or none if none was received.</summary>
    public static bool IsInEffect(DatasetInfo dataset) => Received(dataset) is var limit
        && (limit.Reservation ?? Reservation.None, limit.QuotaBytes ?? 0) == (dataset.Reservation, dataset.QuotaBytes);

    /// <summary>Notes what a stream has brought, or null for no limit. One that was set here stays.</summary>
    public static void Record(CatalogDraft draft, DatasetInfo dataset, string? value, bool isUsed)
    {
        var (name, values) = (NameFor(dataset), ValuesOf(dataset));
        values.Remove(name);
        if (value is not null)
            values[name] = value;

        draft.Reception.SetProperties(dataset.Id, values);
        draft.SetProperty(dataset.Id, name, null);
        if (isUsed && IsInEffect(dataset))
            Parse(dataset, value).ApplyTo(draft, dataset.Id);
    }

    public static void Revert(CatalogDraft draft, DatasetInfo dataset) => Received(dataset).ApplyTo(draft, dataset.Id);

    private static PropertyChanges Received(DatasetInfo dataset) =>
        Parse(dataset, dataset.Received.GetValueOrDefault(NameFor(dataset)).Value);

    private static PropertyChanges Parse(DatasetInfo dataset, string? value) =>
        new([new(NameFor(dataset), value ?? "none")], dataset.Kind, isCreation: false);
}
