using System.Buffers;
using System.Text;
using System.Text.Json;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Output;

/// <summary>What <c>-j</c> prints: one line, in OpenZFS's layout, where every value is a string.</summary>
internal static class DatasetJson
{
    public static void Print(
        Terminal terminal,
        string command,
        IEnumerable<DatasetReport> datasets,
        Func<DatasetReport, IEnumerable<DatasetProperty>> propertiesOf,
        bool parsable)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(buffer))
        {
            json.WriteStartObject();
            json.WriteStartObject("output_version");
            json.WriteString("command", command);
            json.WriteNumber("vers_major", 0);
            json.WriteNumber("vers_minor", 1);
            json.WriteEndObject();
            json.WriteStartObject("datasets");
            foreach (var dataset in datasets)
                WriteDataset(json, dataset, propertiesOf(dataset), parsable);

            json.WriteEndObject();
            json.WriteEndObject();
        }

        terminal.Print(Encoding.UTF8.GetString(buffer.WrittenSpan));
    }

    private static void WriteDataset(
        Utf8JsonWriter json, DatasetReport dataset, IEnumerable<DatasetProperty> properties, bool parsable)
    {
        json.WriteStartObject(dataset.Name);
        json.WriteString("name", dataset.Name);
        json.WriteString("type", dataset.Type.ToUpperInvariant());
        json.WriteString("pool", Names.PoolOf(dataset.Name));
        json.WriteString("createtxg", $"{dataset.CreateTxg}");
        if (dataset.Name.Split('@') is [var head, var snapshot])
        {
            json.WriteString("dataset", head);
            json.WriteString("snapshot_name", snapshot);
        }

        json.WriteStartObject("properties");
        foreach (var property in properties.Where(p => p != DatasetProperties.Name).DistinctBy(p => p.Name))
        {
            var source = PropertyFormat.Source(dataset, property);
            var kind = PropertyFormat.KindOfSource(source);
            json.WriteStartObject(property.Name);
            json.WriteString("value", PropertyFormat.Format(dataset, property, parsable));
            json.WriteStartObject("source");
            json.WriteString("type", kind.ToUpperInvariant());
            json.WriteString("data", kind == "inherited" ? source[PropertyValue.InheritedFrom.Length..] : "-");
            json.WriteEndObject();
            json.WriteEndObject();
        }

        json.WriteEndObject();
        json.WriteEndObject();
    }
}
