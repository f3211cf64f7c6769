# frozen_string_literal: true

require 'ripper'
require_relative 'java'

module CasabaRuby
  # What can be told from one file without running it. A hook that cannot work should stop start-up, not a request.
  class SourceText
    PACKAGE = /(?:Java::)?(?:java|javax|org|com|edu)\.(?:[a-z_]\w*\.)+[A-Z]\w*/.freeze
    JAVA_CLASS = /(?<![\w.:@$])(?:#{PACKAGE}|Java::(?:[a-z_]\w*(?:\.|::))+[A-Z]\w*|Java::[A-Z]\w*(?:::|\.)[A-Z]\w*)/.freeze
    QUOTED = /\b(java_import|import|require)[ (]+['"]([^'"]+)['"]/.freeze
    PROSE = %i[on_comment on_embdoc on_tstring_content].freeze

    def self.gem_advice(feature)
      "#{feature} cannot be required. Install its gem for this Ruby (\"gem install #{feature.split('/').first}\"), " \
        'or name a Gemfile in delegate.ruby.gemfile.'
    end

    attr_reader :source

    def initialize(path, source)
      @path = path
      @source = source
    end

    def literals
      tokens.select { |_, kind| kind == :on_tstring_content }.map { |_, _, text| text }
    end

    # The strings, and the capitalised symbols and hash keys.
    def words
      symbols = tokens.each_cons(2).filter_map { |(_, before), (_, kind, text)| text if before == :on_symbeg && kind == :on_const }
      literals + symbols + tokens.filter_map { |_, kind, text| text.chop if kind == :on_label }
    end

    # Whether the name is used anywhere but in its own definition.
    def calls?(name)
      words = tokens.reject { |_, kind, text| kind == :on_sp || %w[self .].include?(text) }
      words.each_cons(2).any? { |(_, _, before), (_, kind, word)| kind == :on_ident && word == name && before != 'def' }
    end

    # A file that asks which Ruby it runs on may use Java only on JRuby, so its Java classes are just warnings.
    def knows_other_rubies?
      tokens.any? { |_, kind, word| kind == :on_const && %w[JRUBY_VERSION RUBY_PLATFORM RUBY_ENGINE].include?(word) }
    end

    def java_problems
      lines_without(PROSE).zip(lines_without(PROSE - [:on_tstring_content])).flat_map.with_index(1) do |(code, quoted), line|
        java_advice(code, quoted.to_s).map { |advice| "#{@path}:#{line}: #{advice}" }
      end.uniq { |problem| problem.sub(/\A.*?:\d+: /, '') }
    end

    # A message for each missing library that a method always requires. `at_top` adds the file's top-level requires.
    def missing_gems(at_top: false)
      tree = Ripper.sexp(source) or return []
      statements = method_statements(tree) + (at_top ? tree[1] : [])
      statements.filter_map do |statement|
        feature, line = required_by(statement)
        "#{@path}:#{line}: #{self.class.gem_advice(feature)}" if feature && !loadable?(feature)
      end
    end

    private

    def tokens
      @tokens ||= Ripper.lex(source)
    end

    def lines_without(kinds)
      lines = Array.new(source.lines.size + 1) { +'' }
      tokens.each { |(line, _), kind, text| lines[line - 1] << text unless kinds.include?(kind) }
      lines
    end

    def java_advice(code, quoted)
      names = code.scan(JAVA_CLASS)
      quoted.scan(QUOTED) do |verb, name|
        names << name if verb == 'require' ? name.match?(%r{\.jar\z|\Ajdbc/}) : name.match?(/\A[a-z]+(\.\w+)+\z/)
      end
      names << 'xmp_model' if quoted.match?(/\[['"]xmp_model['"]\]/)
      names.reject { |name| StandIns.find(name) }.map { |name| StandIns.advice(name) }
    end

    # The statements at the first level of each method that rescues nothing.
    def method_statements(node)
      return [] unless node.is_a?(Array)
      return node.flat_map { |child| method_statements(child) } unless %i[def defs].include?(node[0])

      _, statements, rescued = node.last
      rescued || !statements.is_a?(Array) ? [] : statements
    end

    def required_by(statement)
      return unless statement.is_a?(Array) && statement[0] == :command && statement.dig(1, 1) == 'require'

      _, (kind, feature, (line,)), *more = statement.dig(2, 1, 0, 1)
      [feature, line] if kind == :@tstring_content && more.empty? && !feature.match?(%r{\A[./]|\.jar\z|\Ajdbc/})
    end

    def loadable?(feature)
      feature == 'java' || resolves?(feature) || Gem::Specification.find_by_path(feature)
    end

    def resolves?(feature)
      $LOAD_PATH.resolve_feature_path(feature) || $LOADED_FEATURES.include?("#{feature}.rb")
    rescue LoadError
      false
    end
  end
end
