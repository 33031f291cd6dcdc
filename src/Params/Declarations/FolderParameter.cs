namespace Uzvol.Params.Declarations;

/// <summary>A folder, kept as an absolute path so that it means the same wherever it is used.</summary>
internal sealed class FolderParameter(string name, string initial, string meaning)
    : Parameter(name, Changes.AtStartOnly, meaning)
{
    public string Value { get; private set; } = initial;

    public override string LegalValues => "the path of a folder";

    public override string DefaultText { get; } = initial;

    public override string ValueText => Value;

    public override bool TrySet(string text)
    {
        if (text.Length == 0 || text.Any(char.IsControl))
            return false;

        Value = Path.TrimEndingDirectorySeparator(Path.GetFullPath(text));
        return true;
    }
}
